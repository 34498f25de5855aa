//! Messages on a pipe: a length, then that many bytes.

use std::io::{self, Read, Write};

use serde::Serialize;

pub const LARGEST_MESSAGE: usize = 32 << 20;

pub fn write(pipe: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut frame =
        postcard::to_extend(message, vec![0; size_of::<u32>()]).map_err(io::Error::other)?;
    let (head, body) = frame.split_at_mut(size_of::<u32>());
    let length = u32::try_from(body.len()).map_err(io::Error::other)?;
    head.copy_from_slice(&length.to_le_bytes());
    pipe.write_all(&frame)?;
    pipe.flush()
}

/// The body of each frame, until the pipe ends or a frame is cut off or too long.
pub fn read_all(pipe: impl Read) -> impl Iterator<Item = Vec<u8>> {
    let mut pipe = io::BufReader::new(pipe);
    std::iter::from_fn(move || {
        let mut head = [0; size_of::<u32>()];
        pipe.read_exact(&mut head).ok()?;
        let length = u32::from_le_bytes(head) as usize;
        if length > LARGEST_MESSAGE {
            return None;
        }
        let mut body = vec![0; length];
        pipe.read_exact(&mut body).ok()?;
        Some(body)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_frames_are_read_up_to_one_that_is_cut_off_or_too_long() {
        let mut pipe = Vec::new();
        write(&mut pipe, &"hi").unwrap();
        assert_eq!(pipe, b"\x03\0\0\0\x02hi");
        for rest in [&b"\x03\0\0\0\x02"[..], b"\xff\xff\xff\xff"] {
            let bytes = [&pipe, rest].concat();
            let frames: Vec<_> = read_all(&bytes[..]).collect();
            assert_eq!(frames, [b"\x02hi"]);
        }
    }
}
