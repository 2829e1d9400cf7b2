//! Any bytes are refused, or give text that reads the same a second time.
#![no_main]

mod bound;

use nebulapad_workspace::text_file::{decode, decode_labelled, encoding_named};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bound::in_time(|| check(bytes)));

fn check(bytes: &[u8]) {
    for name in ["utf-8", "latin1", "shift_jis", "utf-16be"] {
        let encoding = encoding_named(name).unwrap();
        assert!(!decode_labelled(bytes, encoding).is_ok_and(|decoded| decoded.text.contains('\r')));
        let Ok(decoded) = decode(bytes, Some(encoding)) else { continue };
        assert!(!decoded.text.contains('\r'));
        if let Ok(again) = decode(format!("\u{feff}{}", decoded.text).as_bytes(), None) {
            assert_eq!(again.text, decoded.text);
        }
    }
}
