//! The connection to the broker, and messages of any size over it.

use std::sync::Arc;
use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream::context::RequestErrorKind;
use async_nats::jetstream::object_store::ObjectMetadata;
use async_nats::{Client, ConnectErrorKind, Event, Request, jetstream};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::io::AsyncReadExt;
use tokio::sync::watch;

use super::address::Address;
use super::compatibility::Version;
use super::protocol::{self, Call, Reply, SERVER_SUBJECT};
use super::queue::BUCKET;
use crate::fault::{Fault, Result, fault};
use crate::jobs::size_in_words;
use crate::limits;

/// The pause before something that failed is tried again.
pub const RETRY_DELAY: Duration = Duration::from_millis(250);
pub const TRANSFER_TIME: Duration = Duration::from_secs(limits::TRANSFER_SECONDS);
/// A broker that misses three pings counts as gone.
const PING_PERIOD: Duration = Duration::from_secs(5);
const LONGEST_RECONNECT_DELAY: Duration = Duration::from_secs(2);
/// Left free in a message, for its headers.
const HEADROOM: usize = 1 << 10;

#[derive(Clone)]
pub struct Connection {
    pub client: Client,
    pub jetstream: jetstream::Context,
    /// Without credentials.
    pub address: Arc<str>,
    breaks: watch::Receiver<()>,
    /// The most time to move one object to or from the broker.
    transfer_time: Duration,
}

/// What one message carries: the content itself, or the name of an object that holds it. The last byte says which.
#[derive(Clone, Serialize, Deserialize)]
pub struct Payload(pub Vec<u8>);

const INLINE: u8 = 0;
const STORED: u8 = 1;

impl Payload {
    fn object(&self) -> Option<&str> {
        std::str::from_utf8(self.0.strip_suffix(&[STORED])?).ok()
    }
}

pub enum CallError {
    /// The server runs this other version.
    Refused(Version),
    Failed(Fault),
}

impl From<Fault> for CallError {
    fn from(fault: Fault) -> Self {
        Self::Failed(fault)
    }
}

impl From<CallError> for Fault {
    fn from(error: CallError) -> Self {
        match error {
            CallError::Refused(version) => fault!(
                "The server refused this worker: it runs ergodic {version}, and the worker {}. They may compute \
                 differently, so install the server's here.",
                Version::own()
            ),
            CallError::Failed(fault) => fault,
        }
    }
}

impl Connection {
    /// Fails if the broker can't be used now. Later, the connection is made again whenever it breaks.
    pub async fn connect(address: &Address, name: &str) -> Result<Self> {
        let (has_broken, breaks) = watch::channel(());
        let options = address.options().name(name).ping_interval(PING_PERIOD).event_callback(move |event| {
            on_event(&event, &has_broken);
            std::future::ready(())
        });
        let delay = |attempts: usize| {
            (RETRY_DELAY / 4 * attempts.saturating_sub(1).min(99) as u32).min(LONGEST_RECONNECT_DELAY)
        };
        let client = options.reconnect_delay_callback(delay).connect(address.servers()).await.map_err(|error| {
            match error.kind() {
                ConnectErrorKind::AuthorizationViolation | ConnectErrorKind::Authentication => fault!(
                    "The broker at {address} refused the credentials. Give them in `--nats`, as nats://TOKEN@HOST or \
                     nats://USER:PASSWORD@HOST."
                ),
                _ => {
                    fault!("The broker at {address} can't be reached: {error}. Start nats-server, or correct `--nats`.")
                }
            }
        })?;
        let jetstream = jetstream::new(client.clone());
        if lacks_jetstream(&jetstream).await {
            return Err(fault!(
                "The broker at {address} does not offer JetStream. Start nats-server with `--jetstream`, and enable \
                 it for this account."
            ));
        }
        Ok(Self { client, jetstream, address: address.to_string().into(), breaks, transfer_time: TRANSFER_TIME })
    }

    pub fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    /// Completes once the connection is down, or has been since this was first polled. Messages in flight are then
    /// lost.
    pub async fn broken(&self) -> Fault {
        let mut breaks = self.breaks.clone();
        breaks.mark_unchanged();
        if self.is_connected() {
            let _ = breaks.changed().await;
        }
        fault!("The broker at {} can't be reached.", self.address)
    }

    /// Makes a call to the server. `time` bounds the wait for its reply.
    pub async fn call(&self, call: &Call, time: Duration) -> Result<Reply, CallError> {
        let payload = self.pack(protocol::encode(call)?).await?;
        let request = Request::new().headers(Version::own().headers()).payload(payload.0.into()).timeout(Some(time));
        let answer = self.client.send_request(SERVER_SUBJECT, request).await;
        let answer = answer.map_err(|error| fault!("No server answers on {} ({error}).", self.address))?;
        if let Some(version) = Version::of(&answer) {
            return Err(CallError::Refused(version));
        }
        match protocol::decode(&self.take(Payload(answer.payload.into())).await?)? {
            Reply::Error(cause) => Err(Fault::new(cause).into()),
            reply => Ok(reply),
        }
    }

    /// Puts what is too large for one message in the object store.
    pub async fn pack(&self, mut bytes: Vec<u8>) -> Result<Payload> {
        let max_bytes = self.client.max_payload().min(limits::MESSAGE_BYTES).saturating_sub(HEADROOM).max(HEADROOM);
        if bytes.len() < max_bytes {
            bytes.push(INLINE);
            return Ok(Payload(bytes));
        }
        let name = format!("{:032x}", rand::random::<u128>());
        let object = ObjectMetadata { name: name.clone(), chunk_size: Some(max_bytes), ..Default::default() };
        let put =
            async { Ok(self.jetstream.get_object_store(BUCKET).await?.put(object, &mut bytes.as_slice()).await?) };
        self.transfer(put).await.map_err(|error| {
            let size = size_in_words(bytes.len());
            fault!("The broker can't store an object of {size}: {error}. It may need more room for JetStream's files.")
        })?;
        Ok(Payload([name.as_bytes(), &[STORED]].concat()))
    }

    /// The number of bytes that [`Self::read`] will give.
    pub async fn size_of(&self, payload: &Payload) -> Result<usize> {
        let Some(name) = payload.object() else { return Ok(payload.0.len()) };
        let ask = async { Ok(self.jetstream.get_object_store(BUCKET).await?.info(name).await?.size) };
        self.transfer(ask).await.map_err(|error| fault!("An object can't be read from the broker: {error}."))
    }

    /// Reads the content, and leaves its object for other readers.
    pub async fn read(&self, mut payload: Payload) -> Result<Vec<u8>> {
        let Some(name) = payload.object() else {
            payload.0.pop();
            return Ok(payload.0);
        };
        let get = async {
            let mut bytes = Vec::new();
            self.jetstream.get_object_store(BUCKET).await?.get(name).await?.read_to_end(&mut bytes).await?;
            Ok(bytes)
        };
        self.transfer(get).await.map_err(|error| fault!("An object can't be read from the broker: {error}."))
    }

    /// Reads the content, and deletes its object.
    pub async fn take(&self, payload: Payload) -> Result<Vec<u8>> {
        let _delete_on_drop = self.delete_on_drop(&payload);
        self.read(payload).await
    }

    async fn transfer<T>(
        &self,
        transfer: impl Future<Output = Result<T, async_nats::Error>>,
    ) -> Result<T, async_nats::Error> {
        tokio::time::timeout(self.transfer_time, transfer).await?
    }

    /// `None` if the payload has no object.
    pub fn delete_on_drop(&self, payload: &Payload) -> Option<DeleteOnDrop> {
        Some(DeleteOnDrop { jetstream: self.jetstream.clone(), name: payload.object()?.into() })
    }
}

/// Deletes an object when it is dropped. If that fails, the broker deletes the object by age.
pub struct DeleteOnDrop {
    jetstream: jetstream::Context,
    name: String,
}

impl Drop for DeleteOnDrop {
    fn drop(&mut self) {
        let (jetstream, name) = (self.jetstream.clone(), std::mem::take(&mut self.name));
        in_background(async move { jetstream.get_object_store(BUCKET).await.ok()?.delete(name).await.ok() });
    }
}

/// Spawns clean-up work that may be skipped, as it is when the process is ending.
pub fn in_background(work: impl Future<Output: Send> + Send + 'static) {
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        runtime.spawn(work);
    }
}

/// A NATS cluster that is electing a leader has JetStream, though it times out or reports itself unavailable.
async fn lacks_jetstream(jetstream: &jetstream::Context) -> bool {
    const TEMPORARILY_UNAVAILABLE: u64 = 10_008;
    // Read as plain JSON, since the client's own type does not fit the answer of nats-server 2.9.
    match jetstream.request::<_, _, Value>("INFO", &()).await {
        Ok(account) => account.get("error").is_some_and(|error| error["err_code"] != TEMPORARILY_UNAVAILABLE),
        Err(error) => error.kind() != RequestErrorKind::TimedOut,
    }
}

fn on_event(event: &Event, has_broken: &watch::Sender<()>) {
    match event {
        Event::Connected => tracing::info!("connected to the broker"),
        Event::Disconnected => {
            tracing::warn!("the broker is lost");
            has_broken.send_replace(());
        }
        Event::ServerError(error) => tracing::warn!(%error, "the broker reports an error"),
        other => tracing::debug!(event = %other, "the broker sent an event"),
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
    use tokio::net::TcpListener;

    use super::*;

    /// Speaks enough of the NATS protocol to be connected to, and answers no request but the first.
    async fn silent_broker(listener: TcpListener) -> std::io::Result<()> {
        let (reader, mut writer) = listener.accept().await?.0.into_split();
        writer.write_all(b"INFO {\"max_payload\": 1048576, \"headers\": true}\r\n").await?;
        let (mut lines, mut subscription) = (BufReader::new(reader).lines(), String::new());
        while let Some(line) = lines.next_line().await? {
            match line.split(' ').collect::<Vec<_>>()[..] {
                ["PING"] => writer.write_all(b"PONG\r\n").await?,
                ["SUB", .., id] => subscription = id.into(),
                ["PUB" | "HPUB", "$JS.API.INFO", inbox, ..] => {
                    writer.write_all(format!("MSG {inbox} {subscription} 2\r\n{{}}\r\n").as_bytes()).await?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    #[tokio::test]
    async fn a_transfer_ends_when_its_time_is_up() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = Address::parse(&format!("nats://{}", listener.local_addr().unwrap())).unwrap();
        tokio::spawn(silent_broker(listener));
        let connection = Connection::connect(&address, "test").await.unwrap();
        assert_eq!(connection.transfer_time.as_secs(), limits::TRANSFER_SECONDS);
        let connection = Connection { transfer_time: Duration::from_millis(20), ..connection };
        let object = Payload(vec![b'x', STORED]);
        for fault in [
            connection.pack(vec![0; limits::MESSAGE_BYTES]).await.err(),
            connection.size_of(&object).await.err(),
            connection.read(object).await.err(),
        ] {
            assert!(fault.as_ref().is_some_and(|fault| fault.detail.contains("deadline has elapsed")), "{fault:?}");
        }
    }
}
