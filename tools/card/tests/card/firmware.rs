use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::Path;
use std::thread;

use bulkhead_card::{Firmware, Release};
use sha2::{Digest, Sha256};

use crate::{FIRMWARE, put};

/// Answers `requests` requests on loopback, each with `body` of the file's name, or with 404.
fn serve(requests: usize, body: fn(&str) -> Option<&str>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/boot", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten().take(requests) {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let name = head[0].split(' ').nth(1).unwrap().trim_start_matches("/boot/");
            let (status, body) = body(name).map_or((404, ""), |body| (200, body));
            let length = body.len();
            write!(stream, "HTTP/1.0 {status} X\r\nContent-Length: {length}\r\n\r\n{body}")
                .unwrap();
        }
    });
    url
}

/// How many files were downloaded, from a release that pins the first `pinned` of them.
fn fetch(url: &str, pinned: usize, cache: &Path) -> Result<usize, String> {
    let sums = FIRMWARE.map(|name| format!("{:x}", Sha256::digest(name)));
    let checksums: Vec<_> = FIRMWARE.into_iter().zip(sums.iter().map(String::as_str)).collect();
    let release = Release { name: "1", url, checksums: &checksums[..pinned] };
    let mut downloads = 0;
    Firmware::fetch(&release, cache, |_| downloads += 1).map_err(|error| error.to_string())?;
    Ok(downloads)
}

#[test]
fn a_release_is_downloaded_once_and_a_damaged_file_again() {
    let (cache, url) = (tempfile::tempdir().unwrap(), serve(4, |name| Some(name)));
    assert_eq!(fetch(&url, 3, cache.path()), Ok(3));
    assert_eq!(fetch(&url, 3, cache.path()), Ok(0));
    put(cache.path().join("1/fixup4.dat"), "damaged");
    assert_eq!(fetch(&url, 3, cache.path()), Ok(1));
    assert_eq!(fs::read(cache.path().join("1/fixup4.dat")).unwrap(), b"fixup4.dat");
}

#[test]
fn a_wrong_or_absent_download_is_named_and_not_kept() {
    let cache = tempfile::tempdir().unwrap();
    let url = serve(3, |name| match name {
        "start4.elf" => Some("something else"),
        "fixup4.dat" => None,
        _ => Some(name),
    });
    let error = fetch(&url, 3, cache.path()).unwrap_err();
    for part in
        ["start4.elf: the download's SHA-256", "404", &format!("{url}/fixup4.dat"), "--firmware"]
    {
        assert!(error.contains(part), "{part} is not in {error}");
    }
    assert_eq!(fs::read_dir(cache.path().join("1")).unwrap().count(), 1);
}

#[test]
fn a_file_with_no_checksum_is_left_to_the_user() {
    let (cache, url) = (tempfile::tempdir().unwrap(), serve(3, |name| Some(name)));
    let error = fetch(&url, 2, cache.path()).unwrap_err();
    assert!(error.contains("bcm2711-rpi-4-b.dtb: Bulkhead has no checksum"), "{error}");
    put(cache.path().join("1/bcm2711-rpi-4-b.dtb"), "tree");
    assert_eq!(fetch(&url, 2, cache.path()), Ok(0));
}

#[test]
fn a_folder_s_faults_are_all_named() {
    let folder = tempfile::tempdir().unwrap();
    put(folder.path().join("boot/start4.elf"), "\n<!DOCTYPE html>");
    put(folder.path().join("boot/fixup4.dat"), "");
    let error = Firmware::in_folder(folder.path()).err().unwrap().to_string();
    for part in
        ["start4.elf: it is a web page", "fixup4.dat: it is empty", ".dtb: No such", "https://"]
    {
        assert!(error.contains(part), "{part} is not in {error}");
    }
}

#[test]
fn an_unsigned_debian_mirror_is_refused_and_nothing_is_kept() {
    let (cache, mirror) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    put(mirror.path().join("dists/trixie/Release"), "Suite: trixie\nArchitectures: arm64\n");
    let url = format!("copy://{}", mirror.path().display());
    let error = Firmware::from_debian(Some(&url), cache.path(), || ()).err().unwrap().to_string();
    assert!(error.contains("is not signed") && error.contains("--firmware"), "{error}");
    assert_eq!(fs::read_dir(cache.path()).unwrap().count(), 0);
}
