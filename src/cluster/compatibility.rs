//! What the server and a worker compare when the worker joins.

use std::fmt;
use std::hash::Hasher;
use std::sync::LazyLock;

use async_nats::{HeaderMap, Message};
use rustc_hash::FxHasher;
use serde::{Deserialize, Serialize};

use crate::jobs::RELEASE;
use crate::linalg::Matrix;
use crate::methods::CHAIN_FORMAT;
use crate::random::{Purpose, stream, uniform};

const RELEASE_HEADER: &str = "Ergodic-Release";
const FORMAT_HEADER: &str = "Ergodic-Chain-Format";

/// Both sides must have the same. The chain format is not enough, since another release may compute another density.
#[derive(PartialEq)]
pub struct Version {
    release: String,
    chain_format: String,
}

impl Version {
    pub fn own() -> Self {
        Self { release: RELEASE.into(), chain_format: CHAIN_FORMAT.to_string() }
    }

    /// Release 0.1.0 names no format, and has the first.
    pub fn of(message: &Message) -> Option<Self> {
        let header = |name| Some(message.headers.as_ref()?.get(name)?.as_str());
        Some(Self {
            release: header(RELEASE_HEADER)?.into(),
            chain_format: header(FORMAT_HEADER).unwrap_or("1").into(),
        })
    }

    pub fn headers(&self) -> HeaderMap {
        let mut headers = HeaderMap::new();
        headers.insert(RELEASE_HEADER, self.release.as_str());
        headers.insert(FORMAT_HEADER, self.chain_format.as_str());
        headers
    }
}

impl fmt::Display for Version {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [release, format] = [&self.release, &self.chain_format].map(|text| text.escape_default().to_string());
        write!(formatter, "{release:.40} (chain format {format:.10})")
    }
}

/// A hash of how a machine rounds where that depends on its processor or its C library.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct RoundingHash(u64);

impl RoundingHash {
    pub fn own() -> Self {
        static OWN: LazyLock<RoundingHash> = LazyLock::new(RoundingHash::measure);
        *OWN
    }

    /// Two versions of a function may differ at one argument in thousands.
    fn measure() -> Self {
        const ARGUMENTS: usize = 20_000;
        const SIZE: usize = 80;
        let (mut hasher, mut rng) = (FxHasher::default(), stream(0, Purpose::Trial, 0));
        for x in std::iter::repeat_with(|| 8.0 * uniform(&mut rng)).take(ARGUMENTS) {
            let values = [x.exp(), x.ln(), x.exp_m1(), x.ln_1p(), x.powf(0.3), x.sin(), x.cos(), x.tanh(), x.atan()];
            values.iter().for_each(|value| hasher.write_u64(value.to_bits()));
        }
        let tall = Matrix::from_fn(8 * SIZE, SIZE, |_, _| uniform(&mut rng));
        let square = tall.transposed().times(&tall);
        let factors = square.cholesky().into_iter().chain(square.symmetric_eigen().map(|(_, vectors)| vectors));
        factors.flat_map(|factor| factor.values).for_each(|value| hasher.write_u64(value.to_bits()));
        Self(hasher.finish())
    }

    pub fn warn_if_different(self, worker: &str) {
        if self != Self::own() {
            tracing::warn!(
                worker,
                "the worker rounds differently from the server, so its draws are valid but a seed may not repeat them"
            );
        }
    }
}
