//! The rules of docs/architecture.md, held against the source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module's path from the root of the crate, such as `["cli", "exit"]`.
type Module = Vec<String>;
/// The code of each module.
type Sources = BTreeMap<Module, String>;
/// The modules that each module imports.
type Imports = BTreeMap<Module, BTreeSet<Module>>;

/// Adds every module in the folder and below it, other than the tests.
fn read_modules(folder: &Path, parent: &[String], sources: &mut Sources) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if name == "tests" {
            continue;
        }
        let mut module = parent.to_vec();
        if name != "mod" {
            module.push(name.to_owned());
        }
        if path.is_dir() {
            read_modules(&path, &module, sources);
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            sources.insert(module, without_tests_and_comments(&text));
        }
    }
}

fn without_tests_and_comments(text: &str) -> String {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines: Vec<&str> = code
        .lines()
        .filter(|line| !line.trim().starts_with("//"))
        .collect();
    lines.join("\n")
}

/// Turns `a::{b, c}` into `a::b a::c`.
fn expand_braces(statement: &str) -> String {
    let Some((start, names)) = statement.split_once("::{") else {
        return statement.to_owned();
    };
    let prefix = start.rsplit(' ').next().unwrap();
    names
        .split(',')
        .map(|name| format!("{prefix}::{} ", name.trim()))
        .collect()
}

/// Finds the innermost module that a path such as `super::exit::Exit` names, when `from` uses it.
fn resolve(path: &str, from: &Module, sources: &Sources) -> Option<Module> {
    let (first, rest) = path.split_once("::")?;
    let mut full_path = match first {
        "crate" => Vec::new(),
        "super" => from[..from.len() - 1].to_vec(),
        child => [&from[..], &[child.to_owned()]].concat(),
    };
    full_path.extend(rest.split("::").map(str::to_owned));
    (1..=full_path.len())
        .rev()
        .map(|length| full_path[..length].to_vec())
        .find(|module| sources.contains_key(module))
}

/// The other modules that this one names, in a `use` or in its code.
fn imports_of(module: &Module, sources: &Sources) -> BTreeSet<Module> {
    let statements: Vec<String> = sources[module].split(';').map(expand_braces).collect();
    let ends_path = |c: char| !c.is_alphanumeric() && !"_:".contains(c);
    statements
        .iter()
        .flat_map(|statement| statement.split(ends_path))
        .filter_map(|path| resolve(path, module, sources))
        .filter(|other| other != module)
        .collect()
}

fn imports() -> Imports {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut sources = Sources::new();
    read_modules(&root, &[], &mut sources);
    sources
        .keys()
        .map(|module| (module.clone(), imports_of(module, &sources)))
        .collect()
}

/// Finds a module that cannot be in a circle, as it imports none of these or none of them imports it.
fn find_outside_circles(imports: &Imports) -> Option<Module> {
    for (module, used) in imports {
        let imports_none = used.iter().all(|other| !imports.contains_key(other));
        let is_unused = imports.values().all(|used| !used.contains(module));
        if imports_none || is_unused {
            return Some(module.clone());
        }
    }
    None
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut imports = imports();
    // The test would pass for no good reason if the imports were not being found.
    assert!(imports.values().flatten().count() > 500);
    while let Some(module) = find_outside_circles(&imports) {
        imports.remove(&module);
    }
    let in_circles: Vec<String> = imports.keys().map(|module| module.join("/")).collect();
    assert_eq!(in_circles, [""; 0]);
}

#[test]
fn each_folder_imports_only_from_lower_rows_of_the_table() {
    let page =
        fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/architecture.md")).unwrap();
    // The first cell of each row names its folders and files.
    let rows: Vec<&str> = page
        .lines()
        .filter_map(|line| line.split('|').nth(1))
        .collect();
    let row_of = |module: &Module| {
        let names = [format!("`{}/`", module[0]), format!("`{}.rs`", module[0])];
        let row = rows
            .iter()
            .position(|row| names.iter().any(|name| row.contains(name)));
        row.unwrap_or_else(|| panic!("{} is not in the table", module[0]))
    };
    for (module, used) in imports() {
        for other in used.iter().filter(|other| other[0] != module[0]) {
            assert!(
                row_of(other) > row_of(&module),
                "{} imports {}",
                module.join("/"),
                other.join("/")
            );
        }
    }
}
