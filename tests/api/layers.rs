//! The shape of the source: which layer may know which, and that no files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module may use only those of its own name or of a lower rank.
const RANKS: [&[&str]; 8] = [
    &["error"],
    &["budget", "range"],
    &["numerics"],
    &["tabular"],
    &["bank", "insurance"],
    &["api"],
    &["server"],
    &["main", "cli"],
];

/// Crates, and the lowest layer that may use each.
const CRATES: [(&[&str], &str); 2] = [
    (&["serde", "serde_json", "utoipa"], "api"),
    (&["axum", "clap", "hyper", "tokio", "tower", "tower_http"], "server"),
];

/// A path such as `["insurance", "model", "Size"]`.
type Item = Vec<String>;

#[derive(Default)]
struct Source {
    /// The code, without its comments and tests.
    code: String,
    /// Every path that the code spells out, from the crate's root if it lies within the crate.
    uses: Vec<Item>,
    /// The paths that only its tests do.
    test_uses: Vec<Item>,
    /// What `pub use` passes on.
    exports: Vec<Item>,
}

struct Tree(BTreeMap<Item, Source>);

impl Tree {
    fn of_crate() -> Self {
        let mut files = Vec::new();
        collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "", &mut files);
        assert!(files.len() > 100);
        Self::of(&files.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect::<Vec<_>>())
    }

    /// From each file's path under `src`, and its text.
    fn of(files: &[(&str, &str)]) -> Self {
        let module = |name: &str| -> Item {
            name.trim_end_matches(".rs").split('/').filter(|step| *step != "mod").map(Into::into).collect()
        };
        let modules: BTreeSet<Item> = files.iter().map(|file| module(file.0)).collect();
        let files = files.iter().filter(|file| file.0 != "lib.rs");
        Self(files.map(|(name, text)| (module(name), Source::read(&module(name), text, &modules))).collect())
    }

    /// The file that defines an item, past any that only pass it on.
    fn home(&self, item: &[String]) -> Option<Item> {
        let depth = (1..=item.len()).rev().find(|&depth| self.0.contains_key(&item[..depth]))?;
        let export = self.0[&item[..depth]].exports.iter().find(|export| export.last() == item.get(depth));
        export.map_or(Some(item[..depth].to_vec()), |export| self.home(export))
    }

    fn upward_imports(&self) -> Vec<String> {
        let mut faults = Vec::new();
        for (module, source) in &self.0 {
            let own = rank(&module[0]).unwrap_or_else(|| panic!("{} is in no layer", module[0]));
            let is_upward = |item: &&Item| match CRATES.iter().find(|crates| crates.0.contains(&item[0].as_str())) {
                Some((_, lowest)) => Some(own) < rank(lowest),
                None => item[0] != module[0] && rank(&item[0]) >= Some(own),
            };
            let all = source.uses.iter().chain(&source.test_uses).chain(&source.exports);
            faults.extend(all.filter(is_upward).map(|item| format!("{} uses {}", module.join("::"), item.join("::"))));
        }
        faults
    }

    /// The files that lie on a circle of imports, or between two. What a folder's `mod.rs` defines is
    /// common to the files in that folder.
    fn circles(&self) -> Vec<String> {
        let imports = |(module, source): (&Item, &Source)| {
            let homes = source.uses.iter().filter_map(|item| self.home(item));
            (module.clone(), homes.filter(|home| !module.starts_with(home)).collect())
        };
        let mut graph: BTreeMap<Item, BTreeSet<Item>> = self.0.iter().map(imports).collect();
        loop {
            let before = graph.clone();
            let imported: BTreeSet<&Item> = before.values().flatten().collect();
            graph.retain(|module, homes| {
                imported.contains(module) && homes.iter().any(|home| before.contains_key(home))
            });
            if graph.len() == before.len() {
                return graph.keys().map(|module| module.join("::")).collect();
            }
        }
    }
}

impl Source {
    fn read(module: &[String], text: &str, modules: &BTreeSet<Item>) -> Self {
        let text: String =
            text.lines().filter(|line| !line.trim_start().starts_with("//")).flat_map(|line| [line, "\n"]).collect();
        let (code, tests) = text.split_once("#[cfg(test)]\nmod tests {").unwrap_or((&text, ""));
        let resolved = |code: &str, module: &[String]| -> Vec<Item> {
            paths(code).into_iter().map(|path| resolve(path, module, modules)).collect()
        };
        let mut source = Self { code: code.into(), ..Self::default() };
        source.test_uses = resolved(tests, &[module, &["tests".into()]].concat());
        for statement in code.split(';') {
            let words: Vec<&str> = statement.split_whitespace().take(2).collect();
            let is_export = matches!(words[..], [visibility, "use"] if visibility.starts_with("pub"));
            if is_export { &mut source.exports } else { &mut source.uses }.extend(resolved(statement, module));
        }
        source
    }
}

fn rank(layer: &str) -> Option<usize> {
    RANKS.iter().position(|names| names.contains(&layer))
}

fn collect(folder: &Path, prefix: &str, files: &mut Vec<(String, String)>) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.path().is_dir() {
            collect(&entry.path(), &format!("{name}/"), files);
        } else if name.ends_with(".rs") {
            files.push((name, fs::read_to_string(entry.path()).unwrap()));
        }
    }
}

/// Every `a::b::c` in some code, with the braces of a `use` multiplied out. A `pub(in path)` imports nothing.
fn paths(code: &str) -> Vec<Item> {
    let spaced =
        code.replace("pub(in crate::", "pub(in_").replace("::", " \0 ").replace('{', " { ").replace('}', " } ");
    let mut tokens = spaced
        .split(|it: char| !it.is_alphanumeric() && !"_\0{}".contains(it))
        .filter(|token| !token.is_empty())
        .peekable();
    let (mut found, mut prefixes, mut path) = (Vec::new(), Vec::<Item>::new(), Item::new());
    while let Some(token) = tokens.next() {
        match token {
            "{" => prefixes.push(path.clone()),
            "}" => {
                prefixes.pop();
                path = prefixes.last().cloned().unwrap_or_default();
            }
            _ => {
                path.push(token.into());
                if tokens.next_if_eq(&"\0").is_none() {
                    found.push(std::mem::replace(&mut path, prefixes.last().cloned().unwrap_or_default()));
                }
            }
        }
    }
    found.retain(|path| path.len() > 1);
    found
}

fn resolve(path: Item, module: &[String], modules: &BTreeSet<Item>) -> Item {
    let supers = path.iter().take_while(|step| *step == "super").count();
    match path[0].as_str() {
        "crate" => path[1..].to_vec(),
        "super" => [&module[..module.len() - supers], &path[supers..]].concat(),
        "self" => [module, &path[1..]].concat(),
        _ if modules.contains(&[module, &path[..1]].concat()) => [module, &path].concat(),
        // A bare name that is also a layer's is a local one.
        name if rank(name).is_some() => [module, &path].concat(),
        _ => path,
    }
}

#[test]
fn imports_only_run_down() {
    assert_eq!(Tree::of_crate().upward_imports(), [""; 0]);
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_eq!(Tree::of_crate().circles(), [""; 0]);
}

#[test]
fn nothing_below_the_api_spells_out_a_json_pointer() {
    let has_pointer = |code: &str| {
        let starts = code.match_indices("\"/").map(|(at, _)| &code[at + 2..]);
        starts
            .filter(|rest| !rest.starts_with("v1/"))
            .any(|rest| rest.starts_with(|it: char| it.is_ascii_lowercase() || it == '{'))
    };
    let Tree(files) = Tree::of_crate();
    let below = files.iter().filter(|(module, _)| rank(&module[0]) < rank("api"));
    assert_eq!(
        below.filter(|file| has_pointer(&file.1.code)).map(|file| file.0.join("::")).collect::<Vec<_>>(),
        [""; 0]
    );
}

#[test]
fn the_checks_find_planted_faults() {
    let tree = Tree::of(&[
        ("numerics/mod.rs", "mod a;\nmod b;\npub(crate) use b::B;"),
        ("numerics/a.rs", "use super::B;\nfn f() { crate::api::price(); }"),
        ("numerics/b.rs", "use crate::{error::Error, numerics::{a::A}};"),
        (
            "bank/mod.rs",
            "use crate::insurance::Model;\nuse crate::numerics::B;\n#[derive(serde::Serialize)]\nstruct S;",
        ),
    ]);
    assert_eq!(tree.circles(), ["numerics::a", "numerics::b"]);
    let expected = ["bank uses insurance::Model", "bank uses serde::Serialize", "numerics::a uses api::price"];
    assert_eq!(tree.upward_imports(), expected);
}
