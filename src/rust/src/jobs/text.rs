//! Unicode normalization, which base R lacks.

use almostexact_core::Result;
use unicode_normalization::UnicodeNormalization;

use crate::{Args, Record, Session};

/// Joins letters and their accents into single characters (NFC). `text` is UTF-8, with no `NA`.
pub fn compose(args: &Args, _: &Session) -> Result<Record> {
    let texts = args.texts("text")?;
    let composed: Vec<String> = texts.iter().map(|text| text.nfc().collect()).collect();
    Ok(Record::new().with("text", composed))
}
