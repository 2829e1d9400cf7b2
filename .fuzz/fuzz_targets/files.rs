//! Any bytes are refused, or give text that reads the same a second time.
#![no_main]

mod bound;

use nebulapad_decode::{decode, decode_labelled};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bound::in_time(|| check(bytes)));

fn check(bytes: &[u8]) {
    for label in ["utf-8", "latin1", "utf-16le"] {
        assert!(!decode_labelled(bytes, label).is_ok_and(|decoded| decoded.text.contains('\r')));
    }
    for charset in [None, Some("shift_jis"), Some("utf-16be")] {
        let Ok(decoded) = decode(bytes, charset) else { continue };
        assert!(!decoded.text.contains('\r'));
        if let Ok(again) = decode(format!("\u{feff}{}", decoded.text).as_bytes(), None) {
            assert_eq!(again.text, decoded.text);
        }
    }
}
