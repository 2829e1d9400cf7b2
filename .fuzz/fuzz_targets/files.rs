//! Any bytes are refused, or give text that reads the same a second time.
#![no_main]

use nebulapad_decode::decode;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for charset in [None, Some("shift_jis"), Some("utf-16be")] {
        let Ok(decoded) = decode(bytes, charset) else { continue };
        assert!(!decoded.text.contains('\r'));
        if let Ok(again) = decode(format!("\u{feff}{}", decoded.text).as_bytes(), None) {
            assert_eq!(again.text, decoded.text);
        }
    }
});
