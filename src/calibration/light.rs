//! What a colorimeter reports, in the CIE's coordinates.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Light {
    /// In cd/m².
    pub luminance: f64,
    pub x: f64,
    pub y: f64,
}

impl Light {
    pub fn from_xyz([x, y, z]: [f64; 3]) -> Self {
        let sum = x + y + z;
        Self {
            luminance: y,
            x: x / sum,
            y: y / sum,
        }
    }

    pub fn from_uv(luminance: f64, [u, v]: [f64; 2]) -> Self {
        let divisor = 6.0 * u - 16.0 * v + 12.0;
        Self {
            luminance,
            x: 9.0 * u / divisor,
            y: 4.0 * v / divisor,
        }
    }

    pub fn xyz(self) -> [f64; 3] {
        let scale = self.luminance / self.y;
        [
            self.x * scale,
            self.luminance,
            (1.0 - self.x - self.y) * scale,
        ]
    }

    /// CIE 1976 u'v', in which equal distances look about equally different.
    pub fn uv(self) -> [f64; 2] {
        let divisor = 12.0 * self.y - 2.0 * self.x + 3.0;
        [4.0 * self.x / divisor, 9.0 * self.y / divisor]
    }

    pub fn delta_uv(self, other: Self) -> f64 {
        let [u, v] = self.uv();
        let [other_u, other_v] = other.uv();
        (u - other_u).hypot(v - other_v)
    }

    pub fn mean(lights: &[Self]) -> Self {
        let mean =
            |part: fn(&Self) -> f64| lights.iter().map(part).sum::<f64>() / lights.len() as f64;
        let luminance = mean(|light| light.luminance);
        let u = mean(|light| light.uv()[0]);
        let v = mean(|light| light.uv()[1]);
        Self::from_uv(luminance, [u, v])
    }

    /// Whether any real light could give these numbers.
    pub fn is_possible(self) -> bool {
        self.luminance.is_finite()
            && self.luminance > 0.0
            && self.x > 0.0
            && self.y > 0.0
            && self.x + self.y < 1.0
    }
}

pub type Matrix = [[f64; 3]; 3];

/// Turns sRGB's red, green and blue into X, Y and Z.
pub const SRGB: Matrix = [
    [0.4124, 0.3576, 0.1805],
    [0.2126, 0.7152, 0.0722],
    [0.0193, 0.1192, 0.9505],
];
/// Turns Display P3's red, green and blue into X, Y and Z.
pub const DISPLAY_P3: Matrix = [
    [0.4866, 0.2657, 0.1982],
    [0.2290, 0.6917, 0.0793],
    [0.0, 0.0451, 1.0439],
];

pub fn transform(matrix: &Matrix, vector: [f64; 3]) -> [f64; 3] {
    matrix.map(|row| {
        row.iter()
            .zip(vector)
            .map(|(weight, part)| weight * part)
            .sum()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn d65_has_its_published_coordinates() {
        let d65 = Light::from_xyz([95.047, 100.0, 108.883]);
        let [u, v] = d65.uv();
        assert_eq!(
            format!("{:.4} {:.4} {u:.4} {v:.4}", d65.x, d65.y),
            "0.3127 0.3290 0.1978 0.4683"
        );
        assert!(Light::from_uv(100.0, [u, v]).delta_uv(d65) < 1e-12);
    }
}
