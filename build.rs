//! Lists the requests in `examples/`, so that the specification and the explorer can offer them all.

use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=examples");
    let mut entries = Vec::new();
    for file in fs::read_dir("examples")? {
        let name = file?.file_name();
        if let Some(stem) = name.to_str().and_then(|name| name.strip_suffix(".json")) {
            entries.push(format!(
                r#"("{stem}", include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/{stem}.json")))"#
            ));
        }
    }
    entries.sort();
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("examples.rs"), format!("&[{}]", entries.join(",\n")))?)
}
