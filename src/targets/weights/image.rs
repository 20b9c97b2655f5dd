//! The grey levels of a PNG.

use std::io::Cursor;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use png::{BitDepth, ColorType, Decoder, Limits, Transformations};

use crate::fault::{Result, fault};
use crate::limits;
use crate::linalg::Matrix;

/// Four samples of 16 bits.
const WIDEST_PIXEL: usize = 8;

/// Row 1 is the top. Colours count by their luma (ITU-R BT.601), and every pixel in proportion to its opacity.
pub fn grey_levels(text: &str) -> Result<Matrix> {
    let unreadable =
        |error| fault!("The image is not a readable PNG: {error}. Save it as a PNG, and send it in base64.");
    let mut decoder =
        Decoder::new_with_limits(Cursor::new(decode_base64(text)?), Limits { bytes: WIDEST_PIXEL * limits::WEIGHTS });
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let (width, height) = decoder.read_header_info().map_err(unreadable)?.size();
    super::check_size((width as usize).saturating_mul(height as usize))?;
    let mut reader = decoder.read_info().map_err(unreadable)?;
    let mut bytes = vec![0; reader.output_buffer_size().unwrap_or(0)];
    let frame = reader.next_frame(&mut bytes).map_err(unreadable)?;
    let sample_bytes = if frame.bit_depth == BitDepth::Sixteen { 2 } else { 1 };
    let pixels = bytes[..frame.buffer_size()].chunks_exact(sample_bytes * frame.color_type.samples());
    let values = pixels.map(|pixel| grey_level(pixel, frame.color_type, sample_bytes)).collect();
    Ok(Matrix { rows: frame.height as usize, columns: frame.width as usize, values })
}

/// Takes a data URL and broken lines too.
fn decode_base64(text: &str) -> Result<Vec<u8>> {
    let text = text.strip_prefix("data:").and_then(|url| url.split_once(";base64,")).map_or(text, |(_, data)| data);
    let symbols: Vec<u8> = text.bytes().filter(|byte| !byte.is_ascii_whitespace() && *byte != b'=').collect();
    STANDARD_NO_PAD
        .decode(symbols)
        .map_err(|_| fault!("The image is not in base64. Send the bytes of a PNG in base64."))
}

fn grey_level(pixel: &[u8], colours: ColorType, sample_bytes: usize) -> f64 {
    let sample = |at: usize| {
        pixel[at * sample_bytes..][..sample_bytes].iter().fold(0.0, |level, &byte| 256.0 * level + f64::from(byte))
    };
    let luma = || (299.0 * sample(0) + 587.0 * sample(1) + 114.0 * sample(2)) / 1000.0;
    let opaque = if sample_bytes == 2 { 65_535.0 } else { 255.0 };
    match colours {
        ColorType::Grayscale | ColorType::Indexed => sample(0),
        ColorType::GrayscaleAlpha => sample(0) * sample(1) / opaque,
        ColorType::Rgb => luma(),
        ColorType::Rgba => luma() * sample(3) / opaque,
    }
}
