//! The marker segments of a JPEG (T.81) or JPEG-LS (T.87) frame.
//!
//! They are rewritten where the codecs depart from the standards:
//!
//! - `jpeg-decoder` 0.3.2 gives wrong pixels for lossless JPEG with restart markers or a point
//!   transform. Each restart interval is an image of its own, and a point transform only lowers
//!   the precision, so it is given those.
//! - `pure_jpegls` 2.0.0 refuses a RESET of 0, which means the default.

pub(super) const START: &[u8] = &[0xFF, 0xD8, 0xFF];
const END: &[u8] = &[0xFF, 0xD9];

const LOSSLESS_FRAME: u8 = 0xC3;
const HUFFMAN_TABLES: u8 = 0xC4;
const FIRST_RESTART: u8 = 0xD0;
const SCAN: u8 = 0xDA;
const RESTART_INTERVAL: u8 = 0xDD;
const LS_FRAME: u8 = 0xF7;
const LS_PRESETS: u8 = 0xF8;
const LS_DEFAULT_RESET: u8 = 64;

pub(super) struct Jpeg<'a> {
    /// Each marker and its parameters, up to the first scan's.
    segments: Vec<(u8, &'a [u8])>,
    /// All that follows them.
    scan: &'a [u8],
    /// The marker of the frame header, which names the coding process.
    process: u8,
    pub precision: u8,
    pub rows: u16,
    pub columns: u16,
    pub components: u8,
    /// The pixels from one restart marker to the next; 0 if there are none.
    interval: usize,
    /// The low bits that were dropped from each pixel before it was coded without loss.
    pub point_transform: u8,
}

impl<'a> Jpeg<'a> {
    /// `None` unless `coded` starts with a whole header.
    pub fn parse(coded: &'a [u8]) -> Option<Self> {
        let (mut rest, mut segments) = (coded.strip_prefix(&START[..2])?, Vec::new());
        while segments.last().is_none_or(|&(marker, _)| marker != SCAN) {
            match *rest {
                // A marker may be preceded by fill bytes.
                [0xFF, 0xFF, ..] => rest = &rest[1..],
                [0xFF, marker, high, low, ..] => {
                    let end = 2 + usize::from(u16::from_be_bytes([high, low]));
                    segments.push((marker, rest.get(4..end)?));
                    rest = &rest[end..];
                }
                _ => return None,
            }
        }
        let is_frame =
            |it| matches!(it, 0xC0..=0xCF | LS_FRAME) && ![0xC4, 0xC8, 0xCC].contains(&it);
        let &(process, frame) = segments.iter().find(|segment| is_frame(segment.0))?;
        let &[precision, r0, r1, c0, c1, components] = frame.first_chunk()?;
        let interval = segments.iter().rfind(|segment| segment.0 == RESTART_INTERVAL);
        let interval = interval.map_or(&[][..], |segment| segment.1).iter().take(4);
        let is_predictive = matches!(process, LOSSLESS_FRAME | LS_FRAME);
        Some(Self {
            scan: rest,
            process,
            precision,
            rows: u16::from_be_bytes([r0, r1]),
            columns: u16::from_be_bytes([c0, c1]),
            components,
            interval: interval.fold(0, |sum, &byte| sum << 8 | usize::from(byte)),
            point_transform: if is_predictive { segments.last()?.1.last()? & 0x0F } else { 0 },
            segments,
        })
    }

    pub fn is_lossless(&self) -> bool {
        self.process == LOSSLESS_FRAME
    }

    /// What it uses that no codec here decodes.
    pub fn unsupported(&self) -> Option<&'static str> {
        let is_mapped = |&(marker, of): &(u8, &[u8])| marker == LS_PRESETS && of.first() > Some(&1);
        Some(match self.process {
            _ if self.rows == 0 => "JPEG whose number of lines follows the pixels",
            0xC0..=0xC2 if self.precision == 12 => "12-bit lossy JPEG",
            0xC5..=0xCF => "arithmetic or hierarchical JPEG",
            LOSSLESS_FRAME if !self.interval.is_multiple_of(self.columns.max(1).into()) => {
                "lossless JPEG with restart markers within a row"
            }
            LOSSLESS_FRAME if self.point_transform > 0 && self.coded_precision() < 2 => {
                "lossless JPEG with a point transform down to one bit"
            }
            LS_FRAME if self.interval > 0 => "JPEG-LS with restart markers",
            LS_FRAME if self.point_transform > 0 => "JPEG-LS with a point transform",
            LS_FRAME if self.segments.iter().any(is_mapped) => "JPEG-LS with a mapping table",
            _ => return None,
        })
    }

    /// The bits of a pixel, less the point transform.
    pub fn coded_precision(&self) -> u8 {
        self.precision.saturating_sub(self.point_transform)
    }

    /// A lossless frame's restart intervals from the top down, each as its number of rows and a
    /// frame with neither restart markers nor a point transform. `None` if one is missing.
    pub fn strips(&self) -> Option<Vec<(u16, Vec<u8>)>> {
        let (mut scans, mut start) = (Vec::new(), 0);
        for (at, pair) in self.scan.windows(2).enumerate() {
            if pair[0] == 0xFF && pair[1] & !7 == FIRST_RESTART {
                if usize::from(pair[1] & 7) != scans.len() % 8 {
                    return None;
                }
                scans.push([&self.scan[start..at], END].concat());
                start = at + 2;
            }
        }
        scans.extend(Some(self.scan[start..].to_vec()).filter(|last| !last.starts_with(END)));
        let rows = usize::from(self.rows);
        let each = if self.interval > 0 { self.interval / usize::from(self.columns) } else { rows };
        let strip = |(at, scan): (usize, &Vec<u8>)| {
            let own = each.min(rows - at * each) as u16;
            let frame = self.rewritten(scan, |marker, parameters| match (marker, parameters) {
                (LOSSLESS_FRAME, [precision, high, low, ..]) => {
                    (*precision, [*high, *low]) = (self.coded_precision(), own.to_be_bytes());
                }
                (SCAN, [.., point_transform]) => *point_transform = 0,
                _ => {}
            });
            (own, frame)
        };
        (scans.len() == rows.div_ceil(each)).then(|| scans.iter().enumerate().map(strip).collect())
    }

    /// A JPEG-LS frame with its default RESET spelled out.
    pub fn with_explicit_reset(&self) -> Vec<u8> {
        self.rewritten(self.scan, |marker, parameters| {
            if let (LS_PRESETS, [1, .., 0, reset @ 0]) = (marker, parameters) {
                *reset = LS_DEFAULT_RESET;
            }
        })
    }

    /// The segments that a predictive process needs, each after `edit`, and then `scan`.
    fn rewritten(&self, scan: &[u8], edit: impl Fn(u8, &mut [u8])) -> Vec<u8> {
        let needed = [self.process, HUFFMAN_TABLES, LS_PRESETS, SCAN];
        let mut bytes = START[..2].to_vec();
        for &(marker, parameters) in self.segments.iter().filter(|it| needed.contains(&it.0)) {
            bytes.extend([0xFF, marker]);
            bytes.extend((parameters.len() as u16 + 2).to_be_bytes());
            let start = bytes.len();
            bytes.extend(parameters);
            edit(marker, &mut bytes[start..]);
        }
        bytes.extend(scan);
        bytes
    }
}
