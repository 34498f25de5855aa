// Shows the report that the address names. A link cannot carry the token, so the file is fetched.

import * as api from "../api.js";
import { explained } from "../dom.js";

try {
  const text = await (await api.send("GET", `files/${location.hash.slice(1)}`)).text();
  // Scripts that are parsed in this way never run.
  const report = new DOMParser().parseFromString(text, "text/html");
  document.title = report.title;
  document.head.append(...report.querySelectorAll("style"));
  document.body.replaceWith(report.body);
} catch (error) {
  document.body.textContent = error.status === 401 ? "Sign in on the main page first." : explained(error);
}
