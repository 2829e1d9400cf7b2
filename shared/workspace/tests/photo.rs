//! A photo loses the place where it was made, and nothing else.

use fastrand::Rng;
use memchr::memmem::find;
use miniz_oxide::deflate::compress_to_vec_zlib;
use nebulapad_workspace::photo::without_location;

/// Each way of telling a place has these bytes in its value.
const PLACE: &[u8] = b"5129";
const CAMERA: &[u8] = b"A camera's name\0";
const CAPTION: &[u8] = b"Harbour at dusk";

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    find(bytes, part).is_some()
}

struct Exif {
    is_big_endian: bool,
}

impl Exif {
    fn number(&self, number: usize, width: usize) -> Vec<u8> {
        let mut bytes = number.to_le_bytes()[..width].to_vec();
        if self.is_big_endian {
            bytes.reverse();
        }
        bytes
    }

    fn entry(&self, tag: usize, kind: usize, count: usize, value: Vec<u8>) -> Vec<u8> {
        [self.number(tag, 2), self.number(kind, 2), self.number(count, 4), value].concat()
    }

    /// It says that the picture is turned by a quarter.
    fn orientation(&self) -> Vec<u8> {
        self.entry(0x112, 3, 1, [self.number(6, 2), vec![0, 0]].concat())
    }

    /// A phone that knows no position writes zeros.
    fn bytes(&self, is_located: bool, padding: usize) -> Vec<u8> {
        let camera_at = 8 + 2 + 3 * 12 + 4;
        let gps_at = camera_at + CAMERA.len() + padding;
        let latitude_at = gps_at + 2 + 2 * 12 + 4;
        let degrees = if is_located { PLACE.to_vec() } else { vec![0; 4] };
        let parts = [
            if self.is_big_endian { b"MM\0*".to_vec() } else { b"II*\0".to_vec() },
            self.number(8, 4),
            self.number(3, 2),
            self.entry(0x110, 2, CAMERA.len(), self.number(camera_at, 4)),
            self.orientation(),
            self.entry(0x8825, 4, 1, self.number(gps_at, 4)),
            self.number(0, 4),
            CAMERA.to_vec(),
            vec![0; padding],
            self.number(2, 2),
            self.entry(1, 2, 2, b"N\0\0\0".to_vec()),
            self.entry(2, 5, 3, self.number(latitude_at, 4)),
            self.number(0, 4),
            [degrees, self.number(1, 4)].concat().repeat(3),
        ];
        parts.concat()
    }
}

fn xmp(is_located: bool, rng: &mut Rng) -> Vec<u8> {
    let places = [
        (" exif:GPSLatitude=\"51,29.5129N\"", ""),
        ("\n drone-dji:GpsLongtitude = '+0.5129'", ""),
        ("", "<exif:GPSLongitude>0,0.5129W</exif:GPSLongitude>"),
        ("", "<photoshop:City>District 5129</photoshop:City>"),
        ("", "<i:LocationShown><rdf:Bag><rdf:li i:Sublocation='Pier 5129'/></rdf:Bag></i:LocationShown>"),
    ];
    let (attribute, element) = if is_located { rng.choice(places).unwrap() } else { ("", "") };
    let caption = String::from_utf8_lossy(CAPTION);
    let description = format!("<rdf:Description{attribute}>{element}<dc:title>{caption}</dc:title>");
    format!("<x:xmpmeta><rdf:RDF>{description}</rdf:Description></rdf:RDF></x:xmpmeta>").into()
}

fn iptc(is_located: bool) -> Vec<u8> {
    let dataset = |kind: u8, value: &[u8]| [&[0x1c, 2, kind, 0, value.len() as u8], value].concat();
    let city = if is_located { dataset(90, b"District 5129") } else { Vec::new() };
    let datasets = [dataset(120, CAPTION), city].concat();
    [b"Photoshop 3.0\08BIM\x04\x04\0\0", &(datasets.len() as u32).to_be_bytes()[..], &datasets].concat()
}

fn segment(marker: u8, parts: &[&[u8]]) -> Vec<u8> {
    let data = parts.concat();
    [&[0xff, marker], &(data.len() as u16 + 2).to_be_bytes()[..], &data].concat()
}

fn media_box(kind: &[u8], parts: &[&[u8]]) -> Vec<u8> {
    let data = parts.concat();
    [&(data.len() as u32 + 8).to_be_bytes(), kind, &data].concat()
}

fn png_chunk(kind: &[u8], parts: &[&[u8]]) -> Vec<u8> {
    let checked = [kind, &parts.concat()].concat();
    let length = checked.len() as u32 - 4;
    [&length.to_be_bytes(), &checked[..], &crc32fast::hash(&checked).to_be_bytes()].concat()
}

/// A picture in some format, with a place in any number of the parts that can hold one.
struct Photo {
    bytes: Vec<u8>,
    /// The same, as it would be with no place.
    innocent: Vec<u8>,
    /// What must stay, byte for byte.
    kept: Vec<Vec<u8>>,
}

fn build(seed: u64, tells: bool) -> (Vec<u8>, Vec<Vec<u8>>) {
    let mut rng = Rng::with_seed(seed);
    let pixels = Vec::from_iter((0..rng.usize(100..3000)).map(|_| rng.u8(..)));
    let writer = Exif { is_big_endian: rng.bool() };
    let [in_exif, in_xmp, in_other] = [(); 3].map(|()| rng.bool() && tells);
    let exif = writer.bytes(in_exif, 2 * rng.usize(..40));
    let xmp = xmp(in_xmp, &mut rng.fork());
    let mut kept = vec![pixels.clone(), writer.orientation(), CAMERA.to_vec(), CAPTION.to_vec()];
    let jpeg = |exif: &[u8], iptc: &[u8]| {
        let exif = segment(0xe1, &[b"Exif\0\0", exif]);
        let xmp = segment(0xe1, &[b"http://ns.adobe.com/xap/1.0/\0", &xmp]);
        [b"\xff\xd8", &exif[..], &xmp, &segment(0xed, &[iptc]), b"\xff\xda", &pixels, b"\xff\xd9"].concat()
    };
    let bytes = match rng.u8(..7) {
        0 => jpeg(&exif, &iptc(in_other)),
        // Phones append a second picture, or a video.
        1 => [jpeg(&exif, &iptc(false)), jpeg(&writer.bytes(in_other, 0), &iptc(false))].concat(),
        2 => {
            let position = media_box(b"\xa9xyz", &[b"\0\x12\x15\xc7+51.5129-000.1276/"]);
            let video = media_box(b"udta", &[if in_other { &position } else { &[] }]);
            [jpeg(&exif, &iptc(false)), media_box(b"ftyp", &[b"mp42"]), video].concat()
        }
        3 => {
            let brand = rng.choice([b"heic\0\0\0\0mif1heic", b"avif\0\0\0\0mif1avif"]).unwrap();
            let data = media_box(b"mdat", &[b"\0\0\0\x06Exif\0\0", &exif, &xmp, &pixels]);
            [media_box(b"ftyp", &[brand]), data].concat()
        }
        4 => [b"RIFF\0\0\0\0WEBPVP8 ", &pixels[..], b"EXIF\0\0\0\0", &exif, b"XMP \0\0\0\0", &xmp].concat(),
        5 => [exif, xmp, pixels].concat(),
        _ => {
            let profile = format!("\nexif\n 99\n{}\n", hex::encode(writer.bytes(in_other, 0)));
            let keyword =
                rng.choice(["exif:GPSLatitude", "xmp:GPSLongitude", "photoshop:City"]).unwrap().as_bytes();
            let chunks = [
                png_chunk(b"IHDR", &[&[1; 13]]),
                png_chunk(b"eXIf", &[&exif]),
                png_chunk(b"tEXt", &[b"Title\0", CAPTION]),
                png_chunk(b"iTXt", &[b"XML:com.adobe.xmp\0\x01\0\0\0", &compress_to_vec_zlib(&xmp, 6)]),
                png_chunk(
                    b"zTXt",
                    &[b"Raw profile type exif\0\0", &compress_to_vec_zlib(profile.as_bytes(), 6)],
                ),
                if in_other { png_chunk(b"tEXt", &[keyword, b"\0", PLACE]) } else { Vec::new() },
                png_chunk(b"IDAT", &[&pixels]),
                png_chunk(b"IEND", &[]),
            ];
            // A packed text that tells no place stays.
            kept.extend((!in_xmp).then(|| chunks[3].clone()));
            kept.extend((!in_other).then(|| chunks[4].clone()));
            [b"\x89PNG\r\n\x1a\n", &chunks.concat()[..]].concat()
        }
    };
    (bytes, kept)
}

impl Photo {
    fn new(seed: u64) -> Photo {
        let (bytes, kept) = build(seed, true);
        Photo { bytes, innocent: build(seed, false).0, kept }
    }
}

/// Each chunk's kind. It fails on a wrong length or checksum.
fn kinds_in_png(mut rest: &[u8]) -> Vec<&[u8]> {
    let mut kinds = Vec::new();
    while let Some(length) = rest.first_chunk() {
        let (chunk, after) = rest.split_at(u32::from_be_bytes(*length) as usize + 12);
        assert_eq!(chunk, png_chunk(&chunk[4..8], &[&chunk[8..chunk.len() - 4]]));
        kinds.push(&chunk[4..8]);
        rest = after;
    }
    kinds
}

#[test]
fn the_place_goes_and_the_pixels_the_orientation_and_the_caption_stay() {
    for seed in 0..3000 {
        let Photo { bytes, innocent, kept } = Photo::new(seed);
        assert_eq!(without_location(&innocent), None, "seed {seed}");
        if bytes == innocent {
            continue;
        }
        let cleaned = without_location(&bytes).unwrap_or_else(|| panic!("seed {seed}"));
        assert!(!holds(&cleaned, PLACE), "seed {seed}");
        assert!(kept.iter().all(|part| holds(&cleaned, part)), "seed {seed}");
        assert_eq!(without_location(&cleaned), None, "seed {seed}");
        match cleaned.strip_prefix(b"\x89PNG\r\n\x1a\n") {
            // The header, the Exif, the title, the pixels and the end, and the packed texts that must stay.
            Some(chunks) => assert_eq!(kinds_in_png(chunks).len(), 5 + kept.len() - 4, "seed {seed}"),
            // The other formats refer to their parts by offset.
            None => assert_eq!(cleaned.len(), bytes.len(), "seed {seed}"),
        }
    }
}

#[test]
fn a_damaged_photo_never_grows_or_panics() {
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let mut bytes = Photo::new(seed).bytes;
        for _ in 0..rng.usize(..12) {
            let at = rng.usize(..bytes.len().min(400));
            bytes[at] = rng.choice([0, 0xff, 0x7f, b':', b'<', seed as u8]).unwrap();
        }
        bytes.truncate(rng.usize(..2 * bytes.len()));
        assert!(without_location(&bytes).is_none_or(|cleaned| cleaned.len() <= bytes.len()), "seed {seed}");
    }
}

#[test]
fn a_file_that_is_no_picture_stays_as_it_is() {
    let photo = Exif { is_big_endian: true }.bytes(true, 0);
    for start in [&b"%PDF-1.7\n"[..], b"PK\x03\x04", b"Notes about Exif: "] {
        assert_eq!(without_location(&[start, &photo].concat()), None);
    }
}
