//! One column of a chunk in as few bytes as its values allow, with no bit of them lost.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Packing {
    Zero,
    Constant,
    Bits,
    U8,
    I16,
    I32,
    Real,
}

impl Packing {
    pub fn of(values: &[f64]) -> Self {
        let first = values.first().map_or(0, |value| value.to_bits());
        if values.iter().all(|value| value.to_bits() == first) {
            return if first == 0 { Self::Zero } else { Self::Constant };
        }
        let (mut least, mut most) = (0, 0);
        for value in values {
            let whole = *value as i32;
            // Comparing bits keeps −0 from being packed as the integer 0.
            if f64::from(whole).to_bits() != value.to_bits() {
                return Self::Real;
            }
            (least, most) = (least.min(whole), most.max(whole));
        }
        match (least, most) {
            (0, ..=1) => Self::Bits,
            (0, ..=255) => Self::U8,
            (-32_768.., ..=32_767) => Self::I16,
            _ => Self::I32,
        }
    }

    pub fn size(self, rows: usize) -> usize {
        match self {
            Self::Zero => 0,
            Self::Constant => 8,
            Self::Bits => rows.div_ceil(8),
            Self::U8 => rows,
            Self::I16 => rows * 2,
            Self::I32 => rows * 4,
            Self::Real => rows * 8,
        }
    }

    pub fn pack(self, values: &[f64], bytes: &mut Vec<u8>) {
        let start = bytes.len();
        bytes.resize(start + self.size(values.len()), 0);
        let bytes = &mut bytes[start..];
        match self {
            Self::Zero => {}
            Self::Bits => bytes.iter_mut().zip(values.chunks(8)).for_each(|(byte, bits)| {
                *byte = bits.iter().enumerate().fold(0, |byte, (place, bit)| byte | u8::from(*bit != 0.0) << place);
            }),
            Self::U8 => put(values, bytes, |value| [value as u8]),
            Self::I16 => put(values, bytes, |value| (value as i16).to_le_bytes()),
            Self::I32 => put(values, bytes, |value| (value as i32).to_le_bytes()),
            Self::Constant | Self::Real => put(values, bytes, f64::to_le_bytes),
        }
    }

    /// Fills `values` from the rows `first`, `first + step`, … of the column that `bytes` starts with.
    pub fn unpack(self, bytes: &[u8], first: usize, step: usize, values: &mut [f64]) {
        match self {
            Self::Zero => values.fill(0.0),
            Self::Constant => values.fill(f64::from_le_bytes(bytes.as_chunks().0[0])),
            Self::Bits => values.iter_mut().enumerate().for_each(|(index, value)| {
                let row = first + index * step;
                *value = f64::from(bytes[row / 8] >> (row % 8) & 1);
            }),
            Self::U8 => get(bytes, first, step, values, |[byte]| byte.into()),
            Self::I16 => get(bytes, first, step, values, |bytes| i16::from_le_bytes(bytes).into()),
            Self::I32 => get(bytes, first, step, values, |bytes| i32::from_le_bytes(bytes).into()),
            Self::Real => get(bytes, first, step, values, f64::from_le_bytes),
        }
    }
}

fn put<const SIZE: usize>(values: &[f64], bytes: &mut [u8], encode: impl Fn(f64) -> [u8; SIZE]) {
    bytes.as_chunks_mut().0.iter_mut().zip(values).for_each(|(slot, value)| *slot = encode(*value));
}

fn get<const SIZE: usize>(
    bytes: &[u8],
    first: usize,
    step: usize,
    values: &mut [f64],
    decode: impl Fn([u8; SIZE]) -> f64,
) {
    let slots = bytes.as_chunks().0[first..].iter();
    let fill = |(value, slot): (&mut f64, &[u8; SIZE])| *value = decode(*slot);
    // The plain loop becomes a block copy.
    if step == 1 {
        values.iter_mut().zip(slots).for_each(fill)
    } else {
        values.iter_mut().zip(slots.step_by(step)).for_each(fill)
    }
}
