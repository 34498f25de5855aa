//! Cuts a stream of bytes into lines.

/// Room for an echoed login, a command and the longest parameter.
const LONGEST_LINE: usize = 240;

#[derive(Default)]
pub struct Lines {
    pending: Vec<u8>,
}

impl Lines {
    /// Takes one byte, and gives a line if that byte ends one. A line that is too long is given as
    /// an empty one.
    pub fn push(&mut self, byte: u8) -> Option<String> {
        match byte {
            b'\r' => {
                let is_too_long = self.pending.len() > LONGEST_LINE;
                let line = self.take();
                Some(if is_too_long { String::new() } else { line })
            }
            // Some projectors pad their lines with these.
            0x00 | 0xff | b'\n' => None,
            _ => {
                if self.pending.len() <= LONGEST_LINE {
                    self.pending.push(byte);
                }
                None
            }
        }
    }

    /// The unfinished line.
    pub fn take(&mut self) -> String {
        String::from_utf8_lossy(&std::mem::take(&mut self.pending)).into_owned()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn noise_is_bounded_and_never_hides_the_next_line(
            noise in prop::collection::vec(prop_oneof![9 => 32..=255_u8, 1 => any::<u8>()], 0..900),
        ) {
            let mut lines = Lines::default();
            for byte in noise {
                lines.push(byte);
                prop_assert!(lines.pending.len() <= LONGEST_LINE + 1);
            }
            let last = b"\r\n%1PO\0WR=1\r".iter().filter_map(|byte| lines.push(*byte)).last();
            prop_assert_eq!(last.as_deref(), Some("%1POWR=1"));
        }
    }
}
