//! UUIDs and IP addresses, which take 16 bytes each.

use std::net::{IpAddr, Ipv6Addr};

/// How many digits each group of a UUID has.
const GROUPS: [usize; 5] = [8, 4, 4, 4, 12];

/// Takes 32 digits of either case, with the usual dashes or with none, and perhaps in braces.
pub(crate) fn parse_uuid(written: &[u8]) -> Option<[u8; 16]> {
    let ([b'{', written @ .., b'}'] | written) = written;
    let groups = written.split(|&byte| byte == b'-');
    let lengths = || groups.clone().map(<[u8]>::len);
    if !lengths().eq(GROUPS) && !lengths().eq([32]) {
        return None;
    }
    let mut digits = groups.flatten().map(|&byte| char::from(byte).to_digit(16));
    digits
        .try_fold(0, |number, digit| Some(number << 4 | u128::from(digit?)))
        .map(u128::to_be_bytes)
}

pub(crate) fn show_uuid(stored: [u8; 16]) -> String {
    let mut text = format!("{:032x}", u128::from_be_bytes(stored));
    [8, 13, 18, 23].into_iter().for_each(|at| text.insert(at, '-'));
    text
}

pub(crate) fn parse_ip(written: &[u8]) -> Option<[u8; 16]> {
    str::from_utf8(written).ok()?.parse().ok().map(store_ip)
}

/// An IPv4 address is stored as the IPv6 address that a dual-stack socket reports for it, so both
/// find the same entry, and all keys have one width.
pub(crate) fn store_ip(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
        IpAddr::V6(address) => address.octets(),
    }
}

pub(crate) fn read_ip(stored: [u8; 16]) -> IpAddr {
    Ipv6Addr::from(stored).to_canonical()
}
