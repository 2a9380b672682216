//! Whether a body is JSON, an upload in parts, or a file as it is.

use axum::body::Bytes;
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderValue, Uri};

use crate::api::{Code, Failure, Result, Route, pointer_step};

/// What a request says that its body is.
#[derive(Clone)]
pub(super) enum Media {
    Json,
    /// An upload, with the content type that names its boundary.
    Multipart(HeaderValue),
    /// The whole body is the file. Its JSON, if it has any, came in the query.
    File(Option<Bytes>),
    /// The route takes a file, and the content type is one that clients send unasked.
    Unstated {
        query: Option<String>,
    },
}

impl Media {
    pub fn of(headers: &HeaderMap, uri: &Uri, route: &Route) -> Result<Self> {
        let refuse = |detail: &str| Err(Failure::new(Code::UnsupportedMediaType, "", detail));
        if headers.get(CONTENT_ENCODING).is_some_and(|encoding| encoding != "identity") {
            return refuse("a compressed body is not read; send it without Content-Encoding");
        }
        let header = headers.get(CONTENT_TYPE);
        if uri.query().is_none() && header.is_some_and(|header| header == "application/json") {
            return Ok(Self::Json);
        }
        let text = header.map_or("", |header| header.to_str().unwrap_or("?"));
        let has_request = parameters(uri.query()).any(|(name, _)| name == "request");
        let media = match (text.split(';').next().unwrap_or_default().trim().to_ascii_lowercase().as_str(), header) {
            // The defaults of curl and of a browser's fetch.
            ("" | "application/x-www-form-urlencoded" | "text/plain", _) => match route.upload {
                true if has_request => return request_in(uri.query()).map(Self::File),
                true => Self::Unstated { query: uri.query().map(str::to_owned) },
                false => Self::Json,
            },
            (json, _) if json.ends_with("/json") || json.ends_with("+json") => Self::Json,
            _ if !route.upload => return refuse("this route takes no file; send application/json"),
            ("multipart/form-data", Some(header)) => Self::Multipart(header.clone()),
            _ => return request_in(uri.query()).map(Self::File),
        };
        if has_request && route.upload {
            let detail = "the query holds the JSON only when the whole body is a file; send it once, in the body";
            return Err(Failure::invalid("/request", detail));
        }
        Ok(media)
    }

    /// Tells by the `body` what the headers have left unsaid.
    pub fn seeing(self, body: &[u8]) -> Result<Self> {
        match self {
            Self::Unstated { query } if is_file(body) => request_in(query.as_deref()).map(Self::File),
            Self::Unstated { .. } => Ok(Self::Json),
            Self::File(_) if !body.is_empty() && !is_file(body) && !is_json(body) => {
                let detail =
                    "the body is a single line; send a file with curl's --data-binary, since -d drops its line ends";
                Err(Failure::new(Code::MalformedRequest, "/file", detail))
            }
            stated => Ok(stated),
        }
    }
}

fn parameters(query: Option<&str>) -> form_urlencoded::Parse<'_> {
    form_urlencoded::parse(query.unwrap_or_default().as_bytes())
}

/// An option that was put in the query by mistake must not be ignored.
fn request_in(query: Option<&str>) -> Result<Option<Bytes>> {
    let mut request = None;
    for (name, json) in parameters(query) {
        if name != "request" {
            let name: String = name.chars().take(64).collect();
            return Err(Failure::invalid(pointer_step(&name), "the query has only `request`; put options in its JSON"));
        } else if request.replace(Bytes::from(json.into_owned())).is_some() {
            return Err(Failure::invalid("/request", "this is given twice; keep one"));
        }
    }
    Ok(request.filter(|json| !json.trim_ascii().is_empty()))
}

/// By its first character, after any byte-order mark and the zeros of UTF-16.
fn is_json(body: &[u8]) -> bool {
    let first = body.iter().take(4096).find(|byte| !b"\0\xEF\xBB\xBF\xFE\xFF \t\r\n".contains(byte));
    matches!(first, Some(b'{' | b'['))
}

/// A table has several lines, or is packed. One line could be all of them run together, and read as one number.
fn is_file(body: &[u8]) -> bool {
    const LONGEST_LINE: usize = 1 << 20;
    let start = body[..body.len().min(LONGEST_LINE)].trim_ascii();
    !is_json(body) && start.iter().any(|byte| b"\r\n\0\x1F".contains(byte))
}
