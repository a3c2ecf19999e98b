//! examples/guard, with real datagrams on the loopback address, and the flag `--net`.

use std::io::{BufRead, BufReader, Read};
use std::net::{Ipv4Addr, UdpSocket};
use std::process::{Child, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::{bulkhead, command, system};

const GUARD: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/guard");
/// It only ever ends a run that has gone wrong.
const PATIENCE: Duration = Duration::from_secs(600);

struct Guard {
    child: Child,
    lines: Receiver<String>,
}

impl Guard {
    /// With a socket for each card.
    fn start(red: &str) -> (Self, [UdpSocket; 2]) {
        let mut run = command();
        run.args(["run", GUARD, "--net", red, "--net", "black_card=udp:0"]);
        let mut child = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (sender, lines) = channel();
        forward(child.stdout.take().unwrap(), sender.clone());
        forward(child.stderr.take().unwrap(), sender);
        let guard = Self { child, lines };
        let sockets = ["red_card", "black_card"].map(|card| {
            let line = guard.await_line(&format!("`{card}` is on UDP 127.0.0.1:"));
            let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
            socket.connect(line.rsplit(' ').next().unwrap()).unwrap();
            socket.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
            socket
        });
        guard.await_line("[black] ready");
        (guard, sockets)
    }

    fn await_line(&self, text: &str) -> String {
        let deadline = Instant::now() + PATIENCE;
        let left = || deadline.saturating_duration_since(Instant::now());
        let mut lines = std::iter::from_fn(|| self.lines.recv_timeout(left()).ok());
        let found = lines.find(|line| {
            println!("{line}");
            line.contains(text)
        });
        found.unwrap_or_else(|| panic!("no line has {text}"))
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn forward(output: impl Read + Send + 'static, lines: Sender<String>) {
    let mut all = BufReader::new(output).lines().map_while(Result::ok);
    thread::spawn(move || all.try_for_each(|line| lines.send(line)));
}

fn receive(socket: &UdpSocket) -> Option<Vec<u8>> {
    let mut room = [0; 2048];
    socket.recv(&mut room).ok().map(|length| room[..length].to_vec())
}

/// Sends until a copy comes out, since a flood or a crash can lose some. Only `PUBLIC` ones may.
fn get_through(red: &UdpSocket, black: &UdpSocket, text: &str) {
    let deadline = Instant::now() + PATIENCE;
    loop {
        assert!(Instant::now() < deadline, "`{text}` never came out");
        red.send(text.as_bytes()).unwrap();
        while let Some(datagram) = receive(black) {
            let datagram = String::from_utf8(datagram).unwrap();
            assert!(datagram.starts_with("PUBLIC ") && !datagram.contains("SECRET"), "{datagram}");
            if datagram == text {
                return;
            }
        }
    }
}

/// Ends the flood even if the test fails.
struct Flooding<'a>(&'a AtomicBool);

impl Drop for Flooding<'_> {
    fn drop(&mut self) {
        self.0.store(false, Relaxed);
    }
}

#[test]
fn the_guard_passes_only_what_it_should_through_a_flood_and_crashes() {
    let (guard, [red, black]) = Guard::start("red_card=udp:0");
    black.send(b"PUBLIC but going the wrong way").unwrap();
    guard.await_line("[black] heard and dropped so far: 1");

    let longest = format!("PUBLIC {}", "x".repeat(1017));
    let refused = ["SECRET plans", "PUBLIC and SECRET", "public", "PUBLIC \x07", "PUBLIC a\nb", ""];
    let allowed = ["PUBLIC one", "PUBLIC two\n", &longest];
    let too_long = [1, 1000, 60_000].map(|extra| longest.clone() + &"x".repeat(extra));
    for text in refused.into_iter().chain(too_long.iter().map(String::as_str)).chain(allowed) {
        red.send(text.as_bytes()).unwrap();
    }
    let deadline = Instant::now() + PATIENCE;
    let attempts = std::iter::from_fn(|| (Instant::now() < deadline).then(|| receive(&black)));
    assert_eq!(attempts.flatten().take(3).collect::<Vec<_>>(), allowed.map(str::as_bytes));

    let is_flooding = AtomicBool::new(true);
    thread::scope(|scope| {
        let _flooding = Flooding(&is_flooding);
        // Nearly three times what the red driver takes.
        scope.spawn(|| {
            while is_flooding.load(Relaxed) {
                for number in 0..30 {
                    red.send(format!("PUBLIC SECRET {number}").as_bytes()).unwrap();
                }
                black.send(b"PUBLIC but going the wrong way").unwrap();
                thread::sleep(Duration::from_millis(5));
            }
        });
        guard.await_line("[filter] refused so far: 1024");
        for round in 0..2 {
            get_through(&red, &black, &format!("PUBLIC before crash {round}"));
            let deadline = Instant::now() + PATIENCE;
            while !guard.lines.try_iter().any(|line| line.contains("fault in red")) {
                assert!(Instant::now() < deadline, "the driver never crashed");
                red.send(b"crash").unwrap();
                thread::sleep(Duration::from_millis(100));
            }
            get_through(&red, &black, &format!("PUBLIC after crash {round}"));
        }
    });
    get_through(&red, &black, "PUBLIC at last");
    assert_eq!(receive(&red), None, "something flowed back");
}

#[test]
fn a_card_can_be_given_whole_frames() {
    let (_guard, [red, _]) = Guard::start("red_card=ethernet:0");
    let (asker, card) = ([2, 0, 0, 0, 0, 7, 10, 0, 2, 7], [10, 0, 2, 15]);
    let arp = [8, 6, 0, 1, 8, 0, 6, 4, 0, 1];
    let request = [&[0xFF; 6][..], &asker[..6], &arp, &asker, &[0; 6], &card].concat();
    for length in 0..=request.len() {
        red.send(&request[..length]).unwrap();
    }
    red.set_read_timeout(Some(PATIENCE)).unwrap();
    let answer = receive(&red).unwrap();
    assert_eq!(answer[21..32], [2, 0x52, 0x54, 0, 0x12, 0x34, 1, 10, 0, 2, 15]);
}

#[test]
fn a_card_can_be_joined_only_to_a_free_loopback_port() {
    let taken = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let taken = format!("red_card=udp:{}", taken.local_addr().unwrap().port());
    for (flags, words) in [
        (&["red_card=udp:0.0.0.0:5000"][..], "CARD=udp:PORT"),
        (&["red_card=user"], "CARD=udp:PORT"),
        (&["red_card=udp:1,remote.host=x"], "CARD=udp:PORT"),
        (&["red_card=udp:65536"], "CARD=udp:PORT"),
        (&["green_card=udp:0"], "no network card `green_card`"),
        (&["red_card=udp:0", "RED_CARD=udp:0"], "twice"),
        (&[&taken], "cannot listen"),
    ] {
        let flags = flags.iter().flat_map(|flag| ["--net", flag]);
        let ran =
            bulkhead(&["run", GUARD, "--frames", "1"].into_iter().chain(flags).collect::<Vec<_>>());
        assert!(ran.status == 2 && ran.stderr.contains(words), "{}", ran.stderr);
    }
}

#[test]
fn the_guard_is_refused_if_its_cards_share_the_smmu_s_queue() {
    let text = fs::read_to_string(format!("{GUARD}/system.toml")).unwrap();
    let ran = bulkhead(&["verify", &system("shared_queue", &text.replace("= false", "= true"))]);
    let output = ran.stdout + &ran.stderr;
    assert_eq!(ran.status, 1, "{output}");
    for words in [
        "`black` can signal to `red` through the SMMU's event queue",
        "set `report_strays = false`",
        "Transfer",
    ] {
        assert!(output.contains(words), "{output}");
    }
}
