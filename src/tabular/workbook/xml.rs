//! XML from an archive, one event at a time and in bounded memory.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use quick_xml::Reader;
use quick_xml::escape::{resolve_xml_entity, unescape};
use quick_xml::events::{BytesStart, Event};

use crate::error::{Error, Result};
use crate::tabular::archive::{Part, refusal, unreadable};
use crate::tabular::{FILE, damaged};

/// The parser holds one tag or run of text at a time, in bytes. A cell's text is at most 32,767 characters.
const LONGEST_EVENT: usize = 4 << 20;
/// It also holds the name of each open element.
const DEEPEST: usize = 256;
const LONGEST_NAME: usize = 256;
/// How many bytes of an element's text are kept, which is more than any cell keeps.
const LONGEST_TEXT: usize = 4 << 10;

pub(super) struct Xml<'a> {
    reader: Reader<BufReader<Fenced<'a>>>,
    buffer: Vec<u8>,
    depth: usize,
}

/// A part that counts the bytes read since the last event.
struct Fenced<'a>(Part<'a>, usize);

impl Read for Fenced<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1 > LONGEST_EVENT {
            let detail = format!("the workbook has a text or tag of over {LONGEST_EVENT} bytes; send the table as CSV");
            return Err(refusal(Error::limit(FILE, detail)));
        }
        self.0.read(buffer).inspect(|length| self.1 += length)
    }
}

impl<'a> Xml<'a> {
    pub fn new(part: Part<'a>) -> Self {
        let mut reader = Reader::from_reader(BufReader::with_capacity(32 << 10, Fenced(part, 0)));
        (reader.config_mut().expand_empty_elements, reader.config_mut().check_end_names) = (true, false);
        Self { reader, buffer: Vec::new(), depth: 0 }
    }

    /// None at the end of the part, by which time its checksum has been tested.
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Event<'_>>> {
        self.buffer.clear();
        self.reader.get_mut().get_mut().1 = 0;
        let event = self.reader.read_event_into(&mut self.buffer).map_err(malformed)?;
        match &event {
            Event::Start(tag) if self.depth == DEEPEST || tag.name().as_ref().len() > LONGEST_NAME => {
                return Err(damaged("its XML is nested too deeply, or has too long a name"));
            }
            Event::Start(_) => self.depth += 1,
            Event::End(_) => self.depth = self.depth.saturating_sub(1),
            Event::Eof if self.depth > 0 => return Err(damaged("its XML breaks off")),
            Event::Eof => return Ok(None),
            _ => {}
        }
        Ok(Some(event))
    }

    /// Takes `<v>12.5</v>` in one step if just that comes next, and says whether it did. Most of a sheet is these.
    pub fn take_plain_value(&mut self, text: &mut String) -> bool {
        let source = self.reader.get_mut();
        let Some(rest) = source.buffer().strip_prefix(b"<v>") else { return false };
        let (digits, rest) = rest.split_at(rest.iter().take_while(|byte| matches!(byte, b'-'..=b'9')).count());
        let is_plain = rest.starts_with(b"</v>");
        if is_plain {
            text.clear();
            text.extend(digits.iter().copied().map(char::from));
            source.consume("<v></v>".len() + text.len());
        }
        is_plain
    }

    /// Visits every element as it opens, with its name less any prefix.
    pub fn each(mut self, mut visit: impl FnMut(&str, &BytesStart<'_>) -> Result<()>) -> Result<()> {
        while let Some(event) = self.next()? {
            if let Event::Start(tag) = event {
                visit(tag.local_name().as_ref(), &tag)?;
            }
        }
        Ok(())
    }

    /// Reads to the end of the element that has just opened, and puts its text in `text`. With `holder`, only what is
    /// within elements of that name counts. It says whether there was such an element.
    pub fn text(&mut self, holder: Option<&str>, text: &mut String) -> Result<bool> {
        text.clear();
        // The depths at which a holder and an aside opened. An aside is a note, or a guide to pronunciation.
        let (mut depth, mut held, mut aside, mut is_found) = (1, holder.is_none().then_some(0), None, false);
        while depth > 0 {
            let is_kept = held.is_some() && aside.is_none() && text.len() < LONGEST_TEXT;
            match self.next()?.ok_or_else(|| damaged("its XML breaks off"))? {
                Event::Start(tag) => {
                    depth += 1;
                    let name = tag.local_name();
                    match name.as_ref() {
                        "rPh" | "annotation" | "frame" => aside = aside.or(Some(depth)),
                        "s" | "tab" | "line-break" if is_kept => text.push(' '),
                        name if Some(name) == holder && aside.is_none() => {
                            text.extend((name == "p" && is_found && text.len() < LONGEST_TEXT).then_some(' '));
                            (held, is_found) = (held.or(Some(depth)), true);
                        }
                        _ => {}
                    }
                }
                Event::End(_) => {
                    (held, aside) = (held.filter(|&at| at < depth), aside.filter(|&at| at < depth));
                    depth -= 1;
                }
                Event::Text(run) if is_kept => text.push_str(&run),
                Event::CData(run) if is_kept => text.push_str(&run),
                Event::GeneralRef(entity) if is_kept => match entity.resolve_char_ref().map_err(damaged)? {
                    Some(letter) => text.push(letter),
                    None => text.push_str(resolve_xml_entity(&entity).unwrap_or("\u{FFFD}")),
                },
                _ => {}
            }
        }
        Ok(is_found)
    }
}

#[cold]
fn malformed(error: quick_xml::Error) -> Error {
    match error {
        quick_xml::Error::Io(error) => unreadable(&error),
        other => damaged(other),
    }
}

/// The values of the attributes of these names, whatever their prefix.
pub(super) fn attributes<'t, const N: usize>(
    tag: &'t BytesStart<'_>,
    names: [&str; N],
) -> Result<[Option<Cow<'t, str>>; N]> {
    let mut values = [const { None }; N];
    if tag.attributes_raw().is_empty() {
        return Ok(values);
    }
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(damaged)?;
        if let Some(index) = names.iter().position(|name| *name == attribute.key.local_name().as_ref()) {
            values[index] = Some(match attribute.value.contains('&') {
                true => unescape(&attribute.value).map_err(damaged)?.into_owned().into(),
                false => attribute.value,
            });
        }
    }
    Ok(values)
}

/// An attribute that is a whole number, if it is there.
pub(super) fn whole(value: Option<Cow<'_, str>>) -> Result<Option<u32>> {
    value.map(|text| text.trim().parse().map_err(|_| damaged(format!("`{text:.32}` is no count or index")))).transpose()
}

pub(super) fn is_true(value: Option<Cow<'_, str>>) -> bool {
    matches!(value.as_deref(), Some("1" | "true"))
}
