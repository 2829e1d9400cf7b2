//! What both the server and the sync take from the machine that they run on.

pub mod clock;
pub mod tls;

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    bytes
}

/// 128 random bits, in the form of a key or an id.
pub fn random_key() -> String {
    hex::encode(random::<16>())
}
