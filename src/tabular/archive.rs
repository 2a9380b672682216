//! Zip and gzip, held to the limit on what a file may unpack to.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, Cursor, Read};

use flate2::read::MultiGzDecoder;
use memchr::memmem;
use zip::ZipArchive;

use super::{FILE, damaged, listed};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};

/// The directory of a zip is held in memory. A workbook has a few parts for each sheet.
const MOST_PARTS: usize = 10_000;
/// How many times over an archive may be unpacked. A sheet is sampled twice and read at most twice, so only sheets
/// that share one part come near this.
const MOST_PASSES: u64 = 5;

pub(super) struct Archive<'a> {
    zip: ZipArchive<Cursor<Cow<'a, [u8]>>>,
    /// In lower case, with `/` between folders.
    names: Vec<String>,
    /// How many more bytes may be unpacked.
    left: u64,
    budget: &'a Budget,
}

impl<'a> Archive<'a> {
    /// Refuses by the sizes that the archive declares. Each part is held to its word as it is read.
    pub fn open(file: Cow<'a, [u8]>, budget: &'a Budget) -> Result<Self> {
        if has_too_many_parts(&file) {
            return Err(Error::limit(FILE, format!("the archive has over {MOST_PARTS} parts; send one table")));
        }
        let most = budget.limits.max_unpacked_bytes;
        let zip = ZipArchive::new(Cursor::new(file)).map_err(damaged)?;
        let sizes = (0..zip.len()).filter_map(|index| zip.by_index_data(index).ok()).map(|part| part.size());
        if sizes.fold(0, u64::saturating_add) > most {
            return Err(too_large(most));
        }
        let names = zip.file_names_raw().map(|name| plain_name(&String::from_utf8_lossy(name))).collect();
        Ok(Self { zip, names, left: most.saturating_mul(MOST_PASSES), budget })
    }

    pub fn has(&self, name: &str) -> bool {
        self.names.contains(&plain_name(name))
    }

    pub fn part(&mut self, name: &str) -> Result<Part<'_>> {
        let wanted = plain_name(name);
        let index = self.names.iter().position(|name| *name == wanted);
        let file = self.zip.by_index(index.ok_or_else(|| damaged(format!("it lacks the part {name}")))?);
        let file = file.map_err(damaged)?;
        Ok(Part { declared: file.size(), file: Box::new(file), left: &mut self.left, budget: self.budget })
    }

    /// The one file that a plain zip holds, beside what the desktop that made it has added.
    pub fn only_file(mut self, most: u64) -> Result<Vec<u8>> {
        let is_added = |name: &str| {
            let base = name.rsplit('/').next().unwrap_or_default();
            name.starts_with("__macosx/") || base.starts_with('.') || ["", "thumbs.db", "desktop.ini"].contains(&base)
        };
        let files: Vec<String> = self.names.iter().filter(|name| !is_added(name)).cloned().collect();
        let [name] = &files[..] else {
            let names = listed(files.iter().map(|name| format!("`{name:.64}`")));
            let detail = format!("the zip holds {} files ({names}); send one table", files.len());
            return Err(Error::new(Kind::UnknownFormat, FILE, detail));
        };
        let budget = self.budget;
        let part = self.part(name)?;
        if part.declared > most {
            return Err(too_large(budget.limits.max_unpacked_bytes));
        }
        let mut bytes = room_for(part.declared, most, budget)?;
        pour(part, most, budget, |chunk| bytes.extend_from_slice(chunk))?;
        Ok(bytes)
    }
}

fn plain_name(name: &str) -> String {
    name.replace('\\', "/").trim_start_matches('/').to_lowercase()
}

/// By the marks of the directory's entries, and by the count that a Zip64 directory declares.
fn has_too_many_parts(file: &[u8]) -> bool {
    let field = |at: usize| file.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |bytes| u64::from_le_bytes(*bytes));
    // The mark also turns up by chance in packed data, but not with a record's length after it.
    let declares_too_many =
        |at: usize| field(at + 4) <= file.len() as u64 && field(at + 24).max(field(at + 32)) > MOST_PARTS as u64;
    memmem::find_iter(file, b"PK\x01\x02").nth(MOST_PARTS).is_some()
        || memmem::find_iter(file, b"PK\x06\x06").any(declares_too_many)
}

/// A gzip's own record of its size need not be true, so it is measured before any memory is taken for it.
pub(super) fn gunzip(file: &[u8], most: u64, budget: &Budget) -> Result<Vec<u8>> {
    let mut bytes = room_for(pour(MultiGzDecoder::new(file), most, budget, |_| ())?, most, budget)?;
    pour(MultiGzDecoder::new(file), most, budget, |chunk| bytes.extend_from_slice(chunk))?;
    Ok(bytes)
}

/// Memory for `size` bytes, when the layers of packing around them have `left` so many of the limit.
fn room_for(size: u64, left: u64, budget: &Budget) -> Result<Vec<u8>> {
    budget.reserve("the unpacked file", (budget.limits.max_unpacked_bytes - left + size) as usize)?;
    Ok(Vec::with_capacity(size as usize))
}

/// Hands all of `source` to `take`, and says how many bytes it had.
fn pour(mut source: impl Read, most: u64, budget: &Budget, mut take: impl FnMut(&[u8])) -> Result<u64> {
    let (mut chunk, mut size) = (vec![0; 64 << 10], 0);
    loop {
        budget.check()?;
        let length = source.read(&mut chunk).map_err(|error| unreadable(&error))?;
        size += length as u64;
        match length {
            0 => return Ok(size),
            _ if size > most => return Err(too_large(budget.limits.max_unpacked_bytes)),
            _ => take(&chunk[..length]),
        }
    }
}

fn too_large(most: u64) -> Error {
    Error::limit(
        FILE,
        format!("the file unpacks to over {most} bytes; remove the sheets and columns that are not needed"),
    )
}

/// One part's bytes, which stop coming once the request is cancelled, so that the parsers stop too.
pub(super) struct Part<'a> {
    file: Box<dyn Read + 'a>,
    /// How many bytes it has yet to give.
    declared: u64,
    left: &'a mut u64,
    budget: &'a Budget,
}

impl Read for Part<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.budget.check().map_err(refusal)?;
        let length = self.file.read(buffer)?;
        let longer = || refusal(damaged("a part is longer than it declares"));
        self.declared = self.declared.checked_sub(length as u64).ok_or_else(longer)?;
        let spent = || refusal(too_large(self.budget.limits.max_unpacked_bytes));
        *self.left = self.left.checked_sub(length as u64).ok_or_else(spent)?;
        Ok(length)
    }
}

/// One of our errors, on its way through a parser.
#[derive(Debug)]
struct Refusal(Error);

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.detail.fmt(formatter)
    }
}

impl std::error::Error for Refusal {}

pub(super) fn refusal(error: Error) -> io::Error {
    io::Error::other(Refusal(error))
}

/// The [`refusal`] that stopped a read, or else the damage that did.
pub(super) fn unreadable(error: &io::Error) -> Error {
    let own = error.get_ref().and_then(|cause| cause.downcast_ref::<Refusal>());
    own.map_or_else(|| damaged(error), |refusal| refusal.0.clone())
}
