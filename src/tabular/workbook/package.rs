//! Where an .xlsx or .xlsb keeps its parts (ECMA-376).

use std::collections::HashMap;

use super::store::Allowance;
use super::xml::{Xml, attributes};
use crate::error::Result;
use crate::tabular::archive::Archive;
use crate::tabular::damaged;

pub(super) const ROOT: &str = "_rels/.rels";
/// A link with a longer target is to the web, and not to a part.
const LONGEST_PATH: usize = 1024;

pub(super) struct Package {
    pub workbook: String,
    pub styles: Option<String>,
    pub strings: Option<String>,
    /// The part of each sheet of cells, by the id that the workbook knows it by.
    pub sheets: HashMap<String, String>,
}

impl Package {
    pub fn read(archive: &mut Archive<'_>, allowance: &mut Allowance<'_>) -> Result<Self> {
        let mut workbook = None;
        links(archive, ROOT, "", |_, kind, target| {
            workbook = workbook.take().or((kind == "officeDocument").then_some(target));
            Ok(())
        })?;
        let workbook = workbook.ok_or_else(|| damaged("it names no main part"))?;
        let (folder, name) = workbook.split_at(workbook.rfind('/').map_or(0, |slash| slash + 1));
        let usual = |stem: &str| format!("{folder}{stem}.{}", name.rsplit('.').next().unwrap_or_default());
        let (mut styles, mut strings, mut sheets) = (usual("styles"), usual("sharedStrings"), HashMap::new());
        links(archive, &format!("{folder}_rels/{name}.rels"), folder, |id, kind, target| {
            match kind {
                "styles" => styles = target,
                "sharedStrings" => strings = target,
                "worksheet" => {
                    allowance.charge(id.len() + target.len() + 4 * size_of::<String>(), "list of parts")?;
                    sheets.insert(id.to_owned(), target);
                }
                _ => {}
            }
            Ok(())
        })?;
        let [styles, strings] = [styles, strings].map(|part| archive.has(&part).then_some(part));
        Ok(Self { workbook, styles, strings, sheets })
    }
}

/// Visits the id, kind and path of each relationship in `part`, whose targets are relative to `folder`.
fn links(
    archive: &mut Archive<'_>,
    part: &str,
    folder: &str,
    mut visit: impl FnMut(&str, &str, String) -> Result<()>,
) -> Result<()> {
    Xml::new(archive.part(part)?).each(|_, tag| match attributes(tag, ["Id", "Type", "Target"])? {
        [id, Some(kind), Some(target)] if target.len() <= LONGEST_PATH => {
            let path = match target.strip_prefix('/') {
                Some(absolute) => absolute.to_owned(),
                None => format!("{folder}{}", target.trim_start_matches("./")),
            };
            visit(&id.unwrap_or_default(), kind.rsplit('/').next().unwrap_or_default(), path)
        }
        _ => Ok(()),
    })
}
