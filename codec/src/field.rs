//! GF(2^8) modulo 0x11B, one element at a time: for matrices, not for data.

use crate::path_id::MAX_PATHS;

pub(crate) use generated::Gf;

mod generated {
    #![allow(unsafe_code, reason = "the gf256 macro expands to unchecked table look-ups")]
    #![allow(clippy::manual_strip, reason = "likewise the macro's code")]

    #[gf256::gf::gf(polynomial = 0x11b, generator = 0x3, table)]
    pub type Gf;
}

/// A row of a matrix. Only the first k columns are in use.
pub(crate) type Row = [u8; MAX_PATHS];

/// A matrix. Only the top left k by k corner is in use.
pub(crate) type Matrix = [Row; MAX_PATHS];

/// Inverts the k by k corner of `matrix` by Gauss-Jordan elimination; `None` if it is singular.
pub(crate) fn invert(mut matrix: Matrix, k: usize) -> Option<Matrix> {
    let mut inverse: Matrix = std::array::from_fn(unit_row);

    for column in 0..k {
        let pivot = (column..k).find(|&row| matrix[row][column] != 0)?;
        matrix.swap(column, pivot);
        inverse.swap(column, pivot);

        let scale = Gf(matrix[column][column]).recip();
        for side in [&mut matrix, &mut inverse] {
            side[column] = side[column].map(|value| (Gf(value) * scale).0);
        }

        for row in (0..k).filter(|&row| row != column) {
            let factor = Gf(matrix[row][column]);
            for side in [&mut matrix, &mut inverse] {
                let pivot_row = side[column];
                for (value, &pivot_value) in side[row].iter_mut().zip(&pivot_row[..k]) {
                    *value ^= (factor * Gf(pivot_value)).0;
                }
            }
        }
    }

    Some(inverse)
}

/// The row with a one in `column` and zeros elsewhere.
pub(crate) fn unit_row(column: usize) -> Row {
    let mut row = Row::default();
    row[column] = 1;
    row
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_field_is_the_one_in_the_thesis() {
        assert_eq!(Gf(0x53) * Gf(0xca), Gf(0x01));
        assert_eq!(Gf(0x53) + Gf(0xca), Gf(0x99));
    }

    #[test]
    fn a_singular_matrix_has_no_inverse() {
        assert_eq!(invert([[7; MAX_PATHS]; MAX_PATHS], 2), None);
    }
}
