//! As much of ARP, IPv4 and UDP as a card needs to exchange datagrams with the host.

/// With a VLAN tag.
pub const LONGEST_FRAME: usize = 1518;

const HOST_MAC: [u8; 6] = [0x52, 0x55, 10, 0, 2, 2];
const HOST: [u8; 4] = [10, 0, 2, 2];
const CARD: [u8; 4] = [10, 0, 2, 15];
const PORT: [u8; 2] = 5000_u16.to_be_bytes();
const IPV4: [u8; 2] = [8, 0];
const UDP: u8 = 17;
/// From the frame's type up to the last byte of the operation.
const ARP_FOR_IPV4: [u8; 9] = [8, 6, 0, 1, 8, 0, 6, 4, 0];

pub fn card_address(slot: u32) -> [u8; 6] {
    [0x52, 0x54, 0, 0x12, 0x34, slot as u8]
}

/// The frame that brings a card this payload.
pub fn datagram(slot: u32, payload: &[u8]) -> Vec<u8> {
    let length = |headers: usize| ((headers + payload.len()) as u16).to_be_bytes();
    let udp = |sum: [u8; 2]| [&PORT[..], &PORT, &length(8), &sum, payload].concat();
    let ip = |sum: [u8; 2]| {
        [&[0x45, 0][..], &length(28), &[0, 0, 0x40, 0, 64, UDP], &sum, &HOST, &CARD].concat()
    };
    let summed = [&HOST[..], &CARD, &[0, UDP], &length(8), &udp([0; 2])].concat();
    // Zero would say that there is no checksum.
    let udp_sum = Some(checksum(&summed)).filter(|&sum| sum != [0; 2]).unwrap_or([0xFF; 2]);
    [&card_address(slot)[..], &HOST_MAC, &IPV4, &ip(checksum(&ip([0; 2]))), &udp(udp_sum)].concat()
}

fn checksum(bytes: &[u8]) -> [u8; 2] {
    let word = |pair: &[u8]| u32::from(pair[0]) << 8 | u32::from(*pair.get(1).unwrap_or(&0));
    let fold = |sum: u32| (sum & 0xFFFF) + (sum >> 16);
    (!(fold(fold(bytes.chunks(2).map(word).sum())) as u16)).to_be_bytes()
}

#[derive(Debug, PartialEq, Eq)]
pub enum FromCard<'a> {
    Payload(&'a [u8]),
    /// It asked for the host's address, and is to be given this frame.
    Answer(Vec<u8>),
}

/// `None` for any frame that is not for the host. A partition chooses these bytes.
pub fn read(frame: &[u8]) -> Option<FromCard<'_>> {
    let typed = frame.get(12..)?;
    if let Some(request) = typed.strip_prefix(&ARP_FOR_IPV4) {
        let (asker, wanted) = (request.get(1..11)?, request.get(17..21)?);
        let answer =
            [&asker[..6], &HOST_MAC, &ARP_FOR_IPV4, &[2], &HOST_MAC, &HOST, asker].concat();
        return (request[0] == 1 && wanted == HOST).then_some(FromCard::Answer(answer));
    }
    let ip = typed.strip_prefix(&IPV4)?;
    let header = ip.get(..20)?;
    let is_whole = u16::from_be_bytes([header[6], header[7]]).trailing_zeros() >= 14;
    let udp = ip.get(4 * usize::from(header[0] & 0xF).max(5)..)?;
    let length = u16::from_be_bytes([*udp.get(4)?, *udp.get(5)?]);
    let is_for_host = header[9] == UDP && header[16..] == HOST && udp[2..4] == PORT;
    udp.get(8..length.into()).filter(|_| is_whole && is_for_host).map(FromCard::Payload)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_datagram_for_the_host_is_passed_on() {
        let mut frame = datagram(1, b"hello");
        assert_eq!(checksum(&frame[14..34]), [0, 0]);
        assert_eq!(read(&frame), None, "it is for the card");
        frame[30..34].copy_from_slice(&HOST);
        assert_eq!(read(&frame), Some(FromCard::Payload(b"hello")));
        assert!((0..frame.len()).all(|length| read(&frame[..length]).is_none()));
        for (index, value) in (0..frame.len()).flat_map(|at| [0, 0x4F, 0xFF].map(|it| (at, it))) {
            let mut changed = frame.clone();
            changed[index] = value;
            let is_payload = matches!(read(&changed), Some(FromCard::Payload(_)));
            assert!(!is_payload || ![23, 33, 37].contains(&index), "byte {index} is ignored");
        }
    }
}
