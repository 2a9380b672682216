//! Claims files, and the sizes fitted to them.

mod doubts;
mod fit;
mod forms;
mod workbooks;

use serde_json::{Value, json};

use crate::support::upload;

const FIT: &str = "/v1/claims/fit";

fn read_file(file: impl AsRef<[u8]>, options: Value) -> (u16, Value) {
    upload(FIT, &json!({"claims": options, "families": ["exponential", "lognormal"]}), file.as_ref())
}

/// The reply to a file that must be read.
#[track_caller]
fn accepted(file: impl AsRef<[u8]>, options: Value) -> Value {
    let (status, reply) = read_file(&file, options);
    assert_eq!(status, 200, "{:.400} gave {reply}", String::from_utf8_lossy(file.as_ref()));
    reply
}

/// Asserts that a file is refused with `code` at `pointer`, for a reason that contains `words`.
#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, options: Value, code: &str, pointer: &str, words: &str) {
    let (_, reply) = read_file(&file, options);
    let is_as_expected = reply["code"] == code
        && reply["errors"][0]["pointer"] == pointer
        && reply["detail"].as_str().unwrap().contains(words);
    assert!(is_as_expected, "{:.400} gave {reply}", String::from_utf8_lossy(file.as_ref()));
}
