//! The rules of docs/architecture.md, held against the source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

type Module = Vec<String>;

/// Each module's code, without its tests.
fn read_modules(folder: &Path, parent: &[String], modules: &mut BTreeMap<Module, String>) {
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let module = if name == "mod" {
            parent.to_vec()
        } else {
            [parent, &[name.to_owned()]].concat()
        };
        if path.is_dir() && name != "tests" {
            read_modules(&path, &module, modules);
        } else if path.extension().is_some_and(|ending| ending == "rs") && name != "tests" {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            modules.insert(
                module,
                code.lines()
                    .filter(|line| !line.trim().starts_with("//"))
                    .collect::<Vec<_>>()
                    .join("\n"),
            );
        }
    }
}

/// `a::{b, c}` becomes `a::b a::c`.
fn expand_braces(code: &str) -> String {
    let expand = |statement: &str| match statement.split_once("::{") {
        Some((start, names)) => {
            let prefix = start.rsplit(' ').next().unwrap();
            names
                .split(',')
                .map(|name| format!("{prefix}::{} ", name.trim()))
                .collect()
        }
        None => statement.to_owned(),
    };
    code.split(';').map(expand).collect::<Vec<_>>().join(";")
}

/// The modules that each one names, in a `use` or in its code.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut modules = BTreeMap::new();
    read_modules(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        &[],
        &mut modules,
    );
    let named_by = |module: &Module, code: &str| {
        let code = expand_braces(code);
        let words = code.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c));
        let paths = words.filter_map(|word| word.split_once("::"));
        let resolve = |(first, rest): (&str, &str)| {
            let mut path = match first {
                "crate" => Vec::new(),
                "super" => module[..module.len() - 1].to_vec(),
                child => [&module[..], &[child.to_owned()]].concat(),
            };
            path.extend(rest.split("::").map(str::to_owned));
            (1..=path.len())
                .rev()
                .map(|length| path[..length].to_vec())
                .find(|path| modules.contains_key(path))
        };
        paths
            .filter_map(resolve)
            .filter(|other| other != module)
            .collect()
    };
    modules
        .iter()
        .map(|(module, code)| (module.clone(), named_by(module, code)))
        .collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut imports = imports();
    assert!(imports.values().flatten().count() > 500);
    // A module is in no circle if it imports nothing, or nothing imports it.
    let is_free = |imports: &BTreeMap<Module, BTreeSet<Module>>, module: &Module| {
        imports[module]
            .iter()
            .all(|other| !imports.contains_key(other))
            || imports.values().all(|used| !used.contains(module))
    };
    while let Some(free) = imports
        .keys()
        .find(|module| is_free(&imports, module))
        .cloned()
    {
        imports.remove(&free);
    }
    assert_eq!(
        imports
            .keys()
            .map(|module| module.join("/"))
            .collect::<Vec<_>>(),
        [""; 0]
    );
}

#[test]
fn each_folder_imports_only_from_lower_rows_of_the_table() {
    let page =
        fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/architecture.md")).unwrap();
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
