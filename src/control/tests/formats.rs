//! Two made-up wire formats, as unlike LG's as can be, show that the codec boundary is enough for them.

use std::ops::Range;

use super::device::Device;
use super::*;
use crate::diagnostic::Problem;
use crate::protocol::{
    Address, Codec, Command, Frame, Greeting, GreetingInput, Match, Profile, Reply, Request, SetId, WireFormat,
};
use crate::site::Link;

/// Binary, with a checksum. ID 0 is a display, `fe` is a broadcast, and every byte value is data.
struct Binary;

#[derive(Default)]
struct BinaryCodec(Vec<u8>);

/// Text, with no IDs. The device speaks first, a write takes two frames, and an idle connection is closed.
struct Greeted;

#[derive(Default)]
struct GreetedCodec {
    line: Vec<u8>,
    has_fallen_back: bool,
    is_unlocked: bool,
    close_at: Option<MonoTime>,
}

macro_rules! wire_format {
    ($format:ident, $codec:ident, $first_id:literal) => {
        impl WireFormat for $format {
            fn name(&self) -> &'static str {
                stringify!($format)
            }

            fn codec(&self) -> Box<dyn Codec> {
                Box::new($codec::default())
            }

            fn first_id(&self) -> u16 {
                $first_id
            }

            fn parse_command(&self, text: &str) -> Result<Command, Problem> {
                text.parse()
            }

            fn parse_data(&self, text: &str) -> Result<(Vec<u8>, bool), Problem> {
                Ok((text.into(), text.is_empty()))
            }
        }
    };
}

wire_format!(Binary, BinaryCodec, 0);
wire_format!(Greeted, GreetedCodec, 1);

fn accepted(data: &[u8]) -> Match {
    Match::Certain(Reply { data: Ok(data.to_vec()), likely_profile: None })
}

impl Codec for BinaryCodec {
    fn show(&self, request: &Request) -> String {
        request.subject()
    }

    fn encode(&mut self, request: &Request, _: Range<MonoTime>) -> Vec<u8> {
        let id = request.address.set_id().map_or(0xfe, |id| id.0 as u8);
        let value = request.written().map_or(0xff, |data| data[0]);
        vec![0xaa, id, value, id.wrapping_add(value)]
    }

    fn decode(&mut self, byte: u8, awaited: &[&Request], _: MonoTime) -> Option<Result<Frame, Problem>> {
        self.0.push(byte);
        let [0xaa, id, value, sum] = self.0[..] else { return None };
        self.0.clear();
        let sender = SetId(id.into());
        let answer = if id.wrapping_add(value) == sum { accepted(&[value]) } else { Match::Damaged };
        let index = awaited.iter().position(|request| request.address == Address::One(sender));
        Some(Ok(Frame { text: String::new(), sender: Some(sender), answers: index.map(|index| (index, answer)) }))
    }

    fn take_noise(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.0)
    }
}

impl Codec for GreetedCodec {
    fn greet(&mut self, input: GreetingInput) -> Greeting {
        match input {
            GreetingInput::Connected => Greeting::Continue(Vec::new()),
            GreetingInput::Received(b"HELLO\r") if self.has_fallen_back => Greeting::Done,
            GreetingInput::Received(b"HELLO\r") => Greeting::Continue(b"UPGRADE\r".into()),
            GreetingInput::Received(_) => Greeting::Failed(Problem::new("it wants a password")),
            GreetingInput::Silence => {
                self.has_fallen_back = true;
                Greeting::Reconnect
            }
        }
    }

    fn show(&self, request: &Request) -> String {
        request.subject()
    }

    fn encode(&mut self, request: &Request, _: Range<MonoTime>) -> Vec<u8> {
        let line =
            if self.is_unlocked { format!("SET {}\r", request.written().unwrap()[0]) } else { "UNLOCK\r".into() };
        line.into()
    }

    fn decode(&mut self, byte: u8, awaited: &[&Request], now: MonoTime) -> Option<Result<Frame, Problem>> {
        self.line.push(byte);
        if byte != b'\r' {
            return None;
        }
        if std::mem::take(&mut self.line) != b"OK\r" {
            return Some(Err(Problem::new("the password is wrong")));
        }
        self.is_unlocked = !self.is_unlocked;
        self.close_at = Some(now + Duration::from_secs(1));
        let answer = if self.is_unlocked { Match::Partial } else { accepted(awaited[0].written().unwrap()) };
        Some(Ok(Frame { text: String::new(), sender: None, answers: Some((0, answer)) }))
    }

    fn take_noise(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.line)
    }

    fn close_at(&self) -> Option<MonoTime> {
        self.close_at
    }
}

/// Display `d` on one link that has this format.
fn venue(format: &'static dyn WireFormat, id: u16, device: &Device) -> Venue {
    let mut site = Site::from_text("links.a.port = 'COM1'\ndisplays.d.id = 1").unwrap();
    let mut profile = Profile::clone(&site.links[0].profile);
    profile.format = format;
    site.links[0] = Arc::new(Link { profile: profile.into(), ..Link::clone(&site.links[0]) });
    let (link, address) = (Arc::clone(&site.links[0]), Address::One(SetId(id)));
    site.displays[0] =
        Arc::new(Display { name: "d".into(), profile: Arc::clone(&link.profile), link, address, mac: None });
    device.serve(site)
}

#[test]
fn a_binary_format_with_a_display_at_id_0_fits() {
    let mut replies = [[0xaa, 0, 0, 9], [0xaa, 0, 0, 0], [0xaa, 0, 0x2b, 0x2b]].into_iter();
    let device = Device::new(b"", move |request| if request[1] == 0 { replies.next().unwrap().into() } else { vec![] });
    let venue = venue(&Binary, 0, &device);
    venue.set("0", "volume", Value::Number(0));
    assert_eq!(venue.read("d", "volume"), Some(Value::Number(43)));
    let everyone = venue.connections.site.resolve(&Target::Broadcast("a".into())).unwrap();
    venue.send(WriteBatch::new(&everyone, "volume", &[Value::Number(1)]).unwrap());
    let (write, read) = (r"\xaa\x00\x00\x00", r"\xaa\x00\xff\xff");
    assert_eq!(device.log(), ["connect", write, write, read, r"\xaa\xfe\x01\xff"]);
}

#[test]
fn a_text_format_with_a_greeting_and_no_ids_fits() {
    let device = Device::new(b"HELLO\r", |request| match request {
        b"UPGRADE\r" => vec![],
        b"SET 9\r" => b"DENIED\r".into(),
        _ => b"OK\r".into(),
    });
    let venue = venue(&Greeted, 1, &device);
    venue.set("d", "volume", Value::Number(5));
    venue.cancel.sleep(Duration::from_secs(2)).unwrap();
    assert_eq!(device.log(), ["connect", r"UPGRADE\r", "close", "connect", r"UNLOCK\r", r"SET 5\r", "close"]);
    assert_eq!(venue.write("d", "volume", Value::Number(9)), ["cannot reach d: the password is wrong"]);
}

#[test]
fn a_greeting_that_fails_is_shown_and_nothing_is_sent() {
    let device = Device::new(b"PASSWORD?\r", |_| vec![]);
    assert_eq!(venue(&Greeted, 1, &device).write("d", "mute", ON), ["cannot reach d: it wants a password"]);
    assert_eq!(device.log(), ["connect", "close"]);
}
