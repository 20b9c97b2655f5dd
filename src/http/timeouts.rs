//! How long the server waits for a slow client.

use std::time::Duration;

use tokio::time::Instant;

use crate::limits;

#[derive(Clone, Copy, Debug)]
pub struct ClientTimeouts {
    /// How long a client may take over its headers, pause in a body, leave an answer unread, or idle.
    pub stall: Duration,
    /// The mean rate at which a body must arrive, after a grace period of `stall`.
    pub least_bytes_per_second: usize,
}

impl Default for ClientTimeouts {
    fn default() -> Self {
        Self {
            stall: Duration::from_secs(limits::STALL_SECONDS),
            least_bytes_per_second: limits::SLOWEST_BYTES_PER_SECOND,
        }
    }
}

impl ClientTimeouts {
    /// When the next piece of a body must have arrived, given that `received` bytes came between `began` and `now`.
    pub(super) fn body_deadline(self, began: Instant, now: Instant, received: usize) -> Instant {
        let earned = Duration::from_secs((received / self.least_bytes_per_second) as u64);
        (began + earned).min(now) + self.stall
    }
}
