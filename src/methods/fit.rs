//! A fit as bytes: what a method settled for a job before its chains began.
//!
//! | Part | Encoding |
//! | --- | --- |
//! | [`FIT_FORMAT`] | 4 bytes, little-endian |
//! | The tag of the data's type, then the reason | postcard strings |
//! | The data | postcard, which keeps every bit of a float |
//! | CRC-32 of all the above | 4 bytes, little-endian |

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::fault::{Fault, Result, fault};
use crate::phrase::quoted;

/// Names the layout above. New methods and new data don't raise it: they take new tags.
pub const FIT_FORMAT: u32 = 1;

/// The plain data of one method's fit.
///
/// Fits are stored for good, so a released type is frozen: its fields keep their order, types and meaning, and golden
/// fits fail if they don't. An enum in it may gain variants at its end. Any other change is a new type with a new tag,
/// whose [`Self::read`] also converts the fits of the old tag.
pub trait FitData: Serialize + DeserializeOwned {
    /// Unique, and never reused.
    const TAG: &'static str;

    fn read(fit: &Fit) -> Result<Self> {
        fit.decode()
    }
}

/// The fit of a method that needs none.
impl FitData for () {
    const TAG: &'static str = "none";
}

/// Any method's fit, with the reason for the method. It is cheap to clone.
#[derive(Clone, PartialEq, Eq)]
pub struct Fit(Arc<Parsed>);

#[derive(PartialEq, Eq)]
struct Parsed {
    bytes: Vec<u8>,
    tag: String,
    reason: String,
    data: Range<usize>,
}

impl Fit {
    pub(super) fn new<D: FitData>(data: &D, reason: String) -> Self {
        let plain = "a fit is plain data";
        let header = postcard::to_extend(&(D::TAG, &reason), FIT_FORMAT.to_le_bytes().to_vec()).expect(plain);
        let start = header.len();
        let mut bytes = postcard::to_extend(data, header).expect(plain);
        let data = start..bytes.len();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes.shrink_to_fit();
        Self(Arc::new(Parsed { bytes, tag: D::TAG.to_owned(), reason, data }))
    }

    /// Reads what [`Self::bytes`] gave. Whether the data suits a request is checked when it is bound to one.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (format, _) = bytes.split_first_chunk().ok_or_else(damaged)?;
        let format = u32::from_le_bytes(*format);
        if format != FIT_FORMAT {
            return Err(fault!("The job's fit has format {format}, and this release reads format {FIT_FORMAT}."));
        }
        let (body, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
        let after_format = body.get(size_of::<u32>()..).ok_or_else(damaged)?;
        if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
            return Err(damaged());
        }
        let ((tag, reason), data) =
            postcard::take_from_bytes::<(String, String)>(after_format).map_err(|_| damaged())?;
        Ok(Self(Arc::new(Parsed { bytes: bytes.to_vec(), tag, reason, data: body.len() - data.len()..body.len() })))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// One sentence that tells a user why the job has this method.
    pub fn reason(&self) -> &str {
        &self.0.reason
    }

    /// The data, which must have `D`'s own tag.
    pub fn decode<D: FitData>(&self) -> Result<D> {
        let Parsed { bytes, tag, data, .. } = &*self.0;
        if tag != D::TAG {
            return Err(misfit(format!("it is of the kind {}, and the method needs `{}`", quoted(tag), D::TAG)));
        }
        match postcard::take_from_bytes(&bytes[data.clone()]) {
            Ok((data, [])) => Ok(data),
            _ => Err(fault!("The job's fit can't be read. A later release may have made it.")),
        }
    }
}

impl fmt::Debug for Fit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Fit({}, {} bytes: {})", self.0.tag, self.0.bytes.len(), self.0.reason)
    }
}

fn damaged() -> Fault {
    fault!("The job's fit is damaged.")
}

/// The error of a fit that was made for another request. `cause` is a clause, such as "it has 3 starts for 4 chains".
pub fn misfit(cause: impl fmt::Display) -> Fault {
    fault!("The job's fit does not match its request: {cause}.")
}

/// Checks that a fit has as many `things` as the request needs.
pub fn check_fit_size(things: &str, found: usize, needed: usize) -> Result<()> {
    if found == needed { Ok(()) } else { Err(misfit(format!("it has {found} {things}, and {needed} are needed"))) }
}
