//! A file's bytes, unpacked if they are gzipped and read only as far as they are needed.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::Problem;

/// Enough to tell every format, and to hold most DICOM images' headers.
const FIRST_BYTES: u64 = 4096;

const BUFFER_BYTES: usize = 1 << 18;

/// Deflate cannot shrink data by more than this factor.
const BEST_COMPRESSION: u64 = 1032;

pub(crate) struct Stream {
    /// What has been read so far.
    pub bytes: Vec<u8>,
    /// Whether `bytes` is all that there is.
    pub ended: bool,
    /// The size of the file as it is stored.
    pub stored_bytes: u64,
    /// The most bytes that the file can hold, once unpacked.
    pub capacity: u64,
    rest: Box<dyn Read>,
}

impl Stream {
    /// Opens a file and reads its first bytes. Gzip is told by content, not by name.
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let stream = Self::open_as_stored(path)?;
        if stream.bytes.starts_with(&[0x1f, 0x8b, 8]) {
            stream.unpack(MultiGzDecoder::new)
        } else {
            Ok(stream)
        }
    }

    /// Opens a file and reads its first bytes, whatever they are.
    pub fn open_as_stored(path: &Path) -> Result<Self, Problem> {
        // Opening a named pipe would wait for ever.
        let metadata = path.metadata()?;
        if !metadata.is_file() {
            return Err(Problem::WrongKind("not a regular file".into()));
        }
        Self::new(Box::new(File::open(path)?), metadata.len(), metadata.len())
    }

    fn new(rest: Box<dyn Read>, stored_bytes: u64, capacity: u64) -> Result<Self, Problem> {
        let mut stream = Self { bytes: Vec::new(), ended: false, stored_bytes, capacity, rest };
        stream.fill(FIRST_BYTES)?;
        Ok(stream)
    }

    /// The stream of what `decoder` makes of this one.
    pub fn unpack<R: Read + 'static>(
        self,
        decoder: impl FnOnce(Box<dyn Read>) -> R,
    ) -> Result<Self, Problem> {
        let (stored_bytes, capacity) =
            (self.stored_bytes, self.capacity.saturating_mul(BEST_COMPRESSION));
        Self::new(Box::new(decoder(self.into_reader())), stored_bytes, capacity)
    }

    /// Reads on until there are `length` bytes or no more.
    pub fn fill(&mut self, length: u64) -> Result<(), Problem> {
        let wanted = length.saturating_sub(self.bytes.len() as u64);
        if !self.ended && wanted > 0 {
            self.bytes.reserve_exact(wanted as usize);
            let read = self.rest.by_ref().take(wanted).read_to_end(&mut self.bytes)?;
            self.ended = (read as u64) < wanted;
        }
        Ok(())
    }

    /// Reads as much again as has been read, unless that is over `limit` bytes already.
    pub fn grow(&mut self, limit: u64, what: &'static str) -> Result<(), Problem> {
        let length = self.bytes.len() as u64;
        if length > limit {
            return Err(Problem::Limit { what, limit });
        }
        self.fill((2 * length).max(FIRST_BYTES).min(limit + 1))
    }

    /// As [`Self::into_reader`], for reading a little at a time.
    pub fn into_buffered(self) -> Box<dyn BufRead> {
        Box::new(BufReader::with_capacity(BUFFER_BYTES, self.into_reader()))
    }

    /// Everything from the start of `bytes`.
    pub fn into_reader(self) -> Box<dyn Read> {
        Box::new(Cursor::new(self.bytes).chain(self.rest))
    }
}
