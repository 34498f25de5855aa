// Enough of Rhai's syntax to colour a script, and to tell which argument of which call the cursor is in.

const TOKEN = /(?<comment>\/\/.*|\/\*[^]*?(?:\*\/|$))|(?<string>"(?:\\.|[^"\\\n])*"?|`[^`]*`?|'(?:\\.|[^'\\\n])')|(?<number>\d[\d_]*(?:\.\d+)?)|(?<word>[A-Za-z_]\w*)|(?<space>\s+)|(?<mark>[^])/g;
const KEYWORDS = new Set("let const if else switch while loop for in do until break continue return fn try catch throw import export as private this".split(" "));
const CONSTANTS = new Set(["on", "off", "true", "false"]);

export function tokens(source) {
  return Array.from(source.matchAll(TOKEN), ({ 0: text, index: start, groups }) => {
    const end = start + text.length;
    const kind = !groups.word ? Object.keys(groups).find((name) => groups[name])
      : KEYWORDS.has(text) ? "keyword"
      : CONSTANTS.has(text) ? "constant"
      : source[end] === "(" ? "function"
      : "word";
    return { kind, text, start, end };
  });
}

const isClosed = ({ text }) => text.length > 1 && text.endsWith(text[0]);

/**
 * `token` is the word, string or comment that the cursor is in or just after. `call` is the innermost one that is open:
 * its name, the index of the argument, and the names and Set IDs in its first argument.
 */
export function contextAt(source, cursor) {
  const open = [];
  let [token, previous] = [null, null];
  for (const each of tokens(source)) {
    if (each.start >= cursor) break;
    const isInside = each.end > cursor || (each.end === cursor && !(each.kind === "string" && isClosed(each)));
    if (isInside && !["space", "mark"].includes(each.kind)) {
      token = each;
      break;
    }
    const call = open.findLast((frame) => frame.name);
    if (each.text === "(" || each.text === "[") open.push({ name: previous?.kind === "function" && previous.text, index: 0, targets: [] });
    else if (each.text === ")" || each.text === "]") open.pop();
    else if (each.text === "," && open.length > 0) open.at(-1).index++;
    else if (each.text === ";") open.length = 0;
    else if (call?.index === 0 && ["string", "number"].includes(each.kind)) call.targets.push(each.text.replaceAll('"', ""));
    if (each.kind !== "space") previous = each;
  }
  return { token, previous, call: open.findLast((frame) => frame.name), isInClosedString: token?.kind === "string" && isClosed(token) };
}
