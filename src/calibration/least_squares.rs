//! Fitting a few unknowns to a few readings.

const ROUNDS: usize = 12;
const NUDGE: f64 = 1e-5;

/// The unknowns that make the sum of their own squares and the errors' least, by Gauss and Newton's method.
///
/// So each unknown counts in standard deviations from a first guess, and each error in those of its reading.
pub fn fit<const N: usize>(errors: impl Fn(&[f64; N]) -> Vec<f64>) -> [f64; N] {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut unknowns = [0.0; N];
    for _ in 0..ROUNDS {
        let now = errors(&unknowns);
        let slopes: [Vec<f64>; N] = std::array::from_fn(|index| {
            let mut nudged = unknowns;
            nudged[index] += NUDGE;
            errors(&nudged)
                .iter()
                .zip(&now)
                .map(|(after, before)| (after - before) / NUDGE)
                .collect()
        });
        let curvature = |row: usize| {
            std::array::from_fn(|at| dot(&slopes[row], &slopes[at]) + f64::from(row == at))
        };
        let step = solve::<N>(
            std::array::from_fn(curvature),
            std::array::from_fn(|at| dot(&slopes[at], &now) + unknowns[at]),
        );
        // The slopes hold only nearby.
        let length = step
            .iter()
            .fold(0.0, |longest: f64, part| longest.max(part.abs()));
        unknowns = std::array::from_fn(|at| unknowns[at] - step[at] / length.max(1.0));
        if length < 0.01 {
            break;
        }
    }
    unknowns
}

/// The vector that the matrix turns into `result`. No pivot is sought, so the matrix must have a strong diagonal.
pub fn solve<const N: usize>(mut matrix: [[f64; N]; N], mut result: [f64; N]) -> [f64; N] {
    for pivot in 0..N {
        for row in (0..N).filter(|row| *row != pivot) {
            let factor = matrix[row][pivot] / matrix[pivot][pivot];
            matrix[row] = std::array::from_fn(|at| matrix[row][at] - factor * matrix[pivot][at]);
            result[row] -= factor * result[pivot];
        }
    }
    std::array::from_fn(|at| result[at] / matrix[at][at])
}
