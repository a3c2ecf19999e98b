//! The host's end of the board's second UART.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use bulkhead_boards::Board;

use crate::cadence;

/// More than a socket holds, so that one look takes all that was sent before it.
const MOST_AT_ONCE: u64 = 1 << 20;
/// Of output that has no line ending, or no client to take it, and of input for a replay.
const MOST_KEPT: usize = 1 << 20;
/// Text that has no line ending and is followed by this much quiet is a prompt.
const QUIET: Duration = Duration::from_millis(300);
const RETRY_EVERY: Duration = Duration::from_millis(5);

/// Give it to [`Machine::start_with`](crate::Machine::start_with).
pub struct Serial {
    /// It never blocks, so that the console can look at it between lines.
    socket: UnixStream,
    board_end: Option<UnixStream>,
    feed: Arc<Feed>,
    peer: Peer,
    /// What the UART has sent and the peer has not had.
    output: VecDeque<u8>,
    last_output: Instant,
}

/// What the threads that copy input share.
#[derive(Default)]
struct Feed {
    /// Set once the UART can receive.
    is_ready: OnceLock<()>,
    /// The start of all input, for a replay.
    history: Mutex<Vec<u8>>,
}

enum Peer {
    Nobody,
    Console { label: String, shows_prompts: bool },
    Port { listener: TcpListener, client: Option<TcpStream> },
}

impl Serial {
    /// Feeds `input` to the UART, and puts what it sends among the console's lines, as `[label] text`.
    pub fn on_console(
        label: &str,
        input: impl Read + Send + 'static,
        shows_prompts: bool,
    ) -> io::Result<Self> {
        let serial = Self::new(Peer::Console { label: label.into(), shows_prompts })?;
        serial.feed.start(input, &serial.socket)?;
        Ok(serial)
    }

    /// Joins the UART to the listener's latest client.
    pub fn on_port(listener: TcpListener) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        Self::new(Peer::Port { listener, client: None })
    }

    fn new(peer: Peer) -> io::Result<Self> {
        let (socket, board_end) = UnixStream::pair()?;
        socket.set_nonblocking(true)?;
        let (board_end, output) = (Some(board_end), VecDeque::new());
        Ok(Self {
            socket,
            board_end,
            feed: Arc::default(),
            peer,
            output,
            last_output: Instant::now(),
        })
    }

    /// Gives a second run the input that this one has had, and drops its output.
    pub fn again(&self) -> io::Result<Self> {
        let history = self.feed.history.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let serial = Self::new(Peer::Nobody)?;
        serial.feed.start(io::Cursor::new(history), &serial.socket)?;
        Ok(serial)
    }

    /// Gives the socket that QEMU is to use.
    pub(crate) fn attach(
        &mut self,
        board: &Board,
        folder: &Path,
        qemu: &mut Command,
    ) -> io::Result<Option<UnixStream>> {
        if !cadence::enable_before_boot(board, folder, qemu)? {
            self.feed.is_ready.get_or_init(|| ());
        }
        Ok(self.board_end.take())
    }

    /// Answers the code that enables a Cadence UART, once QEMU has started.
    pub(crate) fn greet(&mut self) {
        self.feed.is_ready.get_or_init(|| {
            let (mut socket, mut byte) = (Patient(&self.socket), [0]);
            let _ = socket.read_exact(&mut byte).and_then(|()| socket.write_all(&byte));
        });
    }

    /// Whether the port has a client, now or within `patience`.
    pub fn wait_for_client(&mut self, patience: Duration) -> bool {
        let deadline = Instant::now() + patience;
        while matches!(self.peer, Peer::Port { client: None, .. }) {
            if Instant::now() > deadline {
                return false;
            }
            thread::sleep(RETRY_EVERY);
            self.pass_on(false);
        }
        true
    }

    /// Passes on all that the UART has sent, and gives the lines that are for the console.
    pub(crate) fn pass_on(&mut self, is_last: bool) -> Vec<String> {
        let mut bytes = Vec::new();
        let _ = (&self.socket).take(MOST_AT_ONCE).read_to_end(&mut bytes);
        if !bytes.is_empty() {
            self.last_output = Instant::now();
        }
        self.output.extend(bytes);
        match &mut self.peer {
            Peer::Nobody => {
                self.output.clear();
                Vec::new()
            }
            Peer::Console { label, shows_prompts } => {
                let is_prompt = *shows_prompts && self.last_output.elapsed() > QUIET;
                let takes_all = is_last || is_prompt || self.output.len() > MOST_KEPT;
                let whole_lines = self.output.iter().rposition(|&it| it == b'\n').map(|at| at + 1);
                let length = if takes_all { self.output.len() } else { whole_lines.unwrap_or(0) };
                let bytes: Vec<u8> = self.output.drain(..length).collect();
                // A shell asks where the cursor is after each prompt, and no terminal hears that here.
                let labelled = |line: &str| {
                    format!("[{label}] {}", line.trim_matches('\r').replace("\x1b[6n", ""))
                };
                String::from_utf8_lossy(&bytes).lines().map(labelled).collect()
            }
            Peer::Port { listener, client } => {
                if let Ok(new) = accept(listener, &self.feed, &self.socket)
                    && let Some(old) = client.replace(new)
                {
                    let _ = old.shutdown(std::net::Shutdown::Both);
                }
                let sent =
                    client.as_mut().map(|client| client.write(self.output.make_contiguous()));
                let too_old = self.output.len().saturating_sub(MOST_KEPT);
                self.output.drain(..sent.and_then(Result::ok).unwrap_or(0).max(too_old));
                Vec::new()
            }
        }
    }
}

fn accept(listener: &TcpListener, feed: &Arc<Feed>, socket: &UnixStream) -> io::Result<TcpStream> {
    let (client, _) = listener.accept()?;
    client.set_nonblocking(true)?;
    client.set_nodelay(true)?;
    feed.start(client.try_clone()?, socket)?;
    Ok(client)
}

impl Feed {
    /// The end of the input leaves the socket open, since QEMU would otherwise stop sending on it.
    fn start(
        self: &Arc<Self>,
        input: impl Read + Send + 'static,
        socket: &UnixStream,
    ) -> io::Result<()> {
        let (feed, mut input, mut socket) =
            (self.clone(), Patient(input), Patient(socket.try_clone()?));
        thread::spawn(move || -> io::Result<()> {
            let mut bytes = [0; 4096];
            while let count @ 1.. = input.read(&mut bytes)? {
                let mut history = feed.history.lock().unwrap_or_else(PoisonError::into_inner);
                if history.len() < MOST_KEPT {
                    history.extend(&bytes[..count]);
                }
                drop(history);
                feed.is_ready.wait();
                socket.write_all(&bytes[..count])?;
            }
            Ok(())
        });
        Ok(())
    }
}

/// Makes a stream that does not block behave as one that does.
struct Patient<T>(T);

fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match attempt() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => thread::sleep(RETRY_EVERY),
            result => return result,
        }
    }
}

impl<T: Read> Read for Patient<T> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        patiently(|| self.0.read(bytes))
    }
}

impl<T: Write> Write for Patient<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        patiently(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
