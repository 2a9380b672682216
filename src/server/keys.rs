//! API keys, sent as bearer tokens.

use std::sync::Arc;
use std::{fmt, fs, io};

use axum::extract::{Request, State};
use axum::http::header::AUTHORIZATION;
use axum::middleware::Next;
use axum::response::Response;
use subtle::{Choice, ConstantTimeEq};

use super::response::unread;
use super::settings::{Secret, Settings};
use crate::api::{Code, Failure};

const LONGEST_KEY: usize = 255;

/// A key behind its length, padded so that comparing two takes the same time whatever they hold.
type Padded = [u8; LONGEST_KEY + 1];

fn pad(key: &str) -> Option<Padded> {
    let mut padded = [0; LONGEST_KEY + 1];
    padded[0] = u8::try_from(key.len()).ok()?;
    padded[1..=key.len()].copy_from_slice(key.as_bytes());
    Some(padded)
}

pub(super) struct Keys(Vec<Padded>);

impl Keys {
    /// None if no keys are configured.
    pub fn load(settings: &Settings) -> io::Result<Option<Self>> {
        let mut keys: Vec<String> = Vec::new();
        if let Some(path) = &settings.api_keys_file {
            let fault = |why: &dyn fmt::Display| io::Error::other(format!("the keys file {}: {why}", path.display()));
            let text = fs::read_to_string(path).map_err(|error| fault(&error))?;
            let lines = text.trim_start_matches('\u{FEFF}').lines().map(str::trim);
            keys.extend(lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(str::to_owned));
            if keys.is_empty() {
                return Err(fault(&"it holds no key"));
            }
        }
        let listed = settings.api_keys.iter().flat_map(|Secret(list)| list.split(','));
        keys.extend(listed.map(str::trim).filter(|key| !key.is_empty()).map(str::to_owned));
        let sendable = |key: &String| pad(key).filter(|_| key.bytes().all(|byte| byte.is_ascii_graphic()));
        let padded: Vec<Padded> = keys.iter().map(sendable).collect::<Option<_>>().ok_or_else(|| {
            io::Error::other(format!("an API key must be up to {LONGEST_KEY} ASCII characters, with no spaces"))
        })?;
        Ok((!padded.is_empty()).then_some(Self(padded)))
    }

    fn admit(&self, request: &Request) -> Option<()> {
        let (scheme, token) = request.headers().get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
        let token = pad(token.trim()).filter(|_| scheme.eq_ignore_ascii_case("bearer"))?;
        let matches = self.0.iter().fold(Choice::from(0), |any, key| any | key.ct_eq(&token));
        bool::from(matches).then_some(())
    }
}

pub(super) async fn guard(State(keys): State<Arc<Keys>>, request: Request, next: Next) -> Response {
    if request.uri().path().starts_with("/v1") && keys.admit(&request).is_none() {
        let detail = "this service needs a valid key; send it as `Authorization: Bearer KEY`";
        return unread(Failure::new(Code::Unauthorized, "", detail));
    }
    next.run(request).await
}
