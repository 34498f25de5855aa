//! White points by name, and colour temperatures.

use super::light::Light;
use crate::diagnostic::Problem;
use crate::text;

const KELVIN: std::ops::RangeInclusive<u32> = 2_000..=25_000;
/// The CIE defines daylight from this temperature up.
const LOWEST_DAYLIGHT: f64 = 4_000.0;
/// Further than this from a black body's colour, a temperature means nothing.
const FURTHEST_FROM_LOCUS: f64 = 0.05;
const NAMED: [(&str, [f64; 2]); 5] = [
    ("d50", [0.3457, 0.3585]),
    ("d55", [0.3324, 0.3474]),
    ("d65", [0.3127, 0.3290]),
    ("d75", [0.2990, 0.3149]),
    ("d93", [0.2831, 0.2971]),
];

/// Reads a white such as `D65`, `9300K` or `0.313,0.329`, and gives it a luminance of 1.
pub fn parse_white(typed: &str) -> Result<Light, Problem> {
    let plain = typed.trim().to_lowercase();
    let [x, y] = parse_name(&plain)
        .or_else(|| parse_temperature(&plain))
        .or_else(|| parse_pair(&plain))
        .ok_or_else(|| not_a_white(typed))?;
    let light = Light {
        luminance: 1.0,
        x,
        y,
    };
    if !light.is_possible() {
        return Err(not_a_white(typed));
    }
    Ok(light)
}

fn not_a_white(typed: &str) -> Problem {
    let help = format!(
        "write a name from D50 to D93 such as D65, a temperature from {}K to {}K, \
         or x and y such as 0.313,0.329",
        KELVIN.start(),
        KELVIN.end()
    );
    Problem::new(format!("{:?} is not a white", text::shorten(typed, 60))).help(help)
}

fn parse_name(text: &str) -> Option<[f64; 2]> {
    let (_, xy) = NAMED.iter().find(|(name, _)| *name == text)?;
    Some(*xy)
}

fn parse_temperature(text: &str) -> Option<[f64; 2]> {
    let kelvin = text.trim_end_matches('k').trim().parse().ok()?;
    KELVIN.contains(&kelvin).then(|| at_temperature(kelvin))
}

/// Reads x and y. A comma separates them if the text has points, and is a decimal mark otherwise.
fn parse_pair(text: &str) -> Option<[f64; 2]> {
    let comma_means = if text.contains('.') { " " } else { "." };
    let text = text.replace(',', comma_means);
    let numbers = text
        .split([' ', ';', '/'])
        .filter(|word| !word.is_empty())
        .map(|word| word.parse().ok());
    numbers.collect::<Option<Vec<f64>>>()?.try_into().ok()
}

/// The x and y of daylight at this temperature, or of a black body where daylight is not defined.
fn at_temperature(kelvin: u32) -> [f64; 2] {
    let kelvin = f64::from(kelvin);
    if kelvin < LOWEST_DAYLIGHT {
        let [u, v] = black_body(kelvin);
        let light = Light::from_uv(1.0, [u, 1.5 * v]);
        return [light.x, light.y];
    }
    // This is the formula for daylight in CIE 15.
    let terms = if kelvin <= 7_000.0 {
        [-4.6070, 2.9678, 0.09911, 0.244_063]
    } else {
        [-2.0064, 1.9018, 0.24748, 0.237_04]
    };
    let x = terms
        .iter()
        .fold(0.0, |sum, term| sum * 1_000.0 / kelvin + term);
    [x, -3.0 * x * x + 2.87 * x - 0.275]
}

/// A black body's colour in CIE 1960 uv, by Krystek's approximation. The v' of 1976 is 1.5 v.
fn black_body(kelvin: f64) -> [f64; 2] {
    let quadratic = |[a, b, c]: [f64; 3]| a + (b + c * kelvin) * kelvin;
    let u = quadratic([0.860_117_757, 1.541_182_54e-4, 1.286_412_12e-7])
        / quadratic([1.0, 8.424_202_35e-4, 7.081_451_63e-7]);
    let v = quadratic([0.317_398_726, 4.228_062_45e-5, 4.204_816_91e-8])
        / quadratic([1.0, -2.897_418_16e-5, 1.614_560_53e-7]);
    [u, v]
}

impl Light {
    /// The correlated colour temperature, to 10 K. It is `None` if the colour is too far from a
    /// black body's.
    pub fn kelvin(self) -> Option<u32> {
        let [u, v] = self.uv();
        let distance = |kelvin: u32| {
            let [locus_u, locus_v] = black_body(kelvin.into());
            (u - locus_u).hypot(v / 1.5 - locus_v)
        };
        let (distance, kelvin) = KELVIN
            .step_by(10)
            .map(|kelvin| (distance(kelvin), kelvin))
            .min_by(|a, b| a.0.total_cmp(&b.0))?;
        (distance < FURTHEST_FROM_LOCUS).then_some(kelvin)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whites_have_their_published_coordinates_and_temperatures() {
        let cases = [
            (" d65", "0.313 0.329", 6504),
            ("6504 K", "0.313 0.329", 6504),
            ("9300K", "0.283 0.297", 9300),
            ("D50", "0.346 0.358", 5003),
            ("3000k", "0.437 0.404", 3000),
            ("0.313,0.329", "0.313 0.329", 6490),
            ("0,313; 0,329", "0.313 0.329", 6490),
            ("0,310 0,330", "0.310 0.330", 6645),
        ];
        for (typed, xy, kelvin) in cases {
            let light = parse_white(typed).unwrap();
            assert_eq!(format!("{:.3} {:.3}", light.x, light.y), xy, "{typed}");
            assert!(
                light.kelvin().unwrap().abs_diff(kelvin) <= 20,
                "{typed} is {:?}",
                light.kelvin()
            );
        }
        for typed in [
            "",
            "D60",
            "warm",
            "65K",
            "0.313",
            "0.7,0.7",
            "313,329",
            "nan,nan",
            "0.1,0.2,0.3",
        ] {
            assert!(parse_white(typed).is_err(), "{typed}");
        }
    }
}
