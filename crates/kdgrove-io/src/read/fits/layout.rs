//! The columns that the header of a table declares.

use arrow_schema::{DataType, Field};

use super::cell::{CellFormat, Form, Scaling};
use super::header::{FitsHeader, missing};
use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns;

/// The columns of a table, with each element of a vector as one, and where they lie in a row.
#[derive(Default)]
pub(super) struct FitsLayout {
    pub(super) columns: Vec<Field>,
    pub(super) slots: Vec<FitsSlot>,
}

pub(super) struct FitsSlot {
    pub(super) offset: usize,
    pub(super) cell: CellFormat,
    /// For an array of varying length, the size of each of the two integers that stand in the row:
    /// its length, and its place in the heap after the table.
    pub(super) descriptor: Option<usize>,
}

impl FitsLayout {
    pub(super) fn new(header: &FitsHeader, row_bytes: usize) -> Attempt<Self> {
        let (mut layout, mut offset) = (Self::default(), 0_usize);
        let is_text = header.text("XTENSION") == Some("TABLE");
        for number in 1..=header.count("TFIELDS")? {
            let column = ColumnKeywords { header, number };
            let end = if is_text {
                layout.push_text(&column)?
            } else {
                offset = offset.saturating_add(layout.push_binary(&column, offset)?);
                offset
            };
            if end > row_bytes {
                let cause = format!("column {number} ends beyond the row's {row_bytes} bytes");
                return Err(Fault::data(cause));
            }
        }
        // Columns of text may overlap, which would multiply the memory that a row takes.
        if is_text && layout.slots.iter().map(|slot| slot.cell.size).sum::<usize>() > 4 * row_bytes
        {
            return Err(Fault::data("the columns overlap beyond the limit of 4 times the row"));
        }
        Ok(layout)
    }

    /// Adds a column of a binary table, and returns its size.
    fn push_binary(&mut self, column: &ColumnKeywords, offset: usize) -> Attempt<usize> {
        let format = column.format()?;
        let (count, codes) = format.split_at(format.find(char::is_alphabetic).unwrap_or(0));
        let count: u32 =
            if count.is_empty() { 1 } else { count.parse().map_err(|_| column.invalid())? };
        let (descriptor, code) = match codes.as_bytes() {
            [b'P', code, ..] if count <= 1 => (Some(4), *code),
            [b'Q', code, ..] if count <= 1 => (Some(8), *code),
            [code, ..] => (None, *code),
            [] => return Err(column.invalid()),
        };
        let count = count as usize;
        let (form, size) = match code {
            b'L' => (Form::Logical, 1),
            b'X' => (Form::Bit(0), 1),
            b'B' => (Form::Integer, 1),
            b'I' => (Form::Integer, 2),
            b'J' => (Form::Integer, 4),
            b'K' => (Form::Integer, 8),
            b'E' => (Form::Float, 4),
            b'D' => (Form::Float, 8),
            b'C' => (Form::Complex, 4),
            b'M' => (Form::Complex, 8),
            b'A' => (Form::Text, column.text_length(count)),
            _ => return Err(column.invalid()),
        };
        let cell = column.cell(form, size)?;
        if let Some(half) = descriptor {
            if count == 1 {
                self.push(column, "", FitsSlot { offset, cell, descriptor })?;
            }
            return Ok(2 * half * count);
        }
        let parts: &[&str] = if form == Form::Complex { &[".real", ".imag"] } else { &[""] };
        let elements = if form == Form::Text { count / size } else { count };
        for element in 0..elements {
            let index = if elements == 1 { String::new() } else { format!("[{element}]") };
            for (part, suffix) in parts.iter().enumerate() {
                let (form, within) = match form {
                    Form::Bit(_) => (Form::Bit((element % 8) as u8), element / 8),
                    _ => (form, (element * parts.len() + part) * size),
                };
                let (offset, cell) = (offset + within, CellFormat { form, ..cell.clone() });
                self.push(
                    column,
                    &format!("{suffix}{index}"),
                    FitsSlot { offset, cell, descriptor },
                )?;
            }
        }
        Ok(match form {
            Form::Bit(_) => count.div_ceil(8),
            Form::Text => count,
            _ => count * parts.len() * size,
        })
    }

    /// Adds a column of an ASCII table, and returns where it ends.
    fn push_text(&mut self, column: &ColumnKeywords) -> Attempt<usize> {
        let (code, widths) =
            column.format()?.split_at_checked(1).ok_or_else(|| column.invalid())?;
        let (size, decimals) = widths.split_once('.').unwrap_or((widths, "0"));
        let (Ok(size @ 1..), Ok(decimals)) = (size.parse::<usize>(), decimals.parse()) else {
            return Err(column.invalid());
        };
        let form = match code {
            "A" => Form::Text,
            "I" => Form::WrittenInteger,
            "F" | "E" | "D" => Form::WrittenFloat { decimals },
            _ => return Err(column.invalid()),
        };
        let keyword = column.keyword("TBCOL");
        let offset =
            column.header.parsed(&keyword, |text| text.parse::<usize>().ok()?.checked_sub(1))?;
        let offset = offset.ok_or_else(|| missing(&keyword))?;
        self.push(
            column,
            "",
            FitsSlot { offset, cell: column.cell(form, size)?, descriptor: None },
        )?;
        Ok(offset.saturating_add(size))
    }

    fn push(&mut self, column: &ColumnKeywords, suffix: &str, slot: FitsSlot) -> Attempt<()> {
        columns::check_width(self.columns.len() + 1)?;
        let name = column.text("TTYPE").map_or_else(|| format!("col{}", column.number), Into::into);
        let data_type = match slot.cell.data_type() {
            element if slot.descriptor.is_some() && slot.cell.form != Form::Text => {
                DataType::new_list(element, true)
            }
            other => other,
        };
        let mut field = Field::new(name + suffix, data_type, true);
        if let Some(unit) = column.text("TUNIT") {
            field.metadata_mut().insert("unit".to_owned(), unit.to_owned());
        }
        self.columns.push(field);
        self.slots.push(slot);
        Ok(())
    }
}

/// The keywords of the column with this `number`, from 1.
struct ColumnKeywords<'a> {
    header: &'a FitsHeader,
    number: u64,
}

impl ColumnKeywords<'_> {
    fn keyword(&self, stem: &str) -> String {
        format!("{stem}{}", self.number)
    }

    fn text(&self, stem: &str) -> Option<&str> {
        self.header.text(&self.keyword(stem))
    }

    fn format(&self) -> Attempt<&str> {
        self.text("TFORM").ok_or_else(|| missing(&self.keyword("TFORM")))
    }

    fn invalid(&self) -> Fault {
        let format = excerpt(self.text("TFORM").unwrap_or("").as_bytes());
        Fault::data(format!("{} cannot be {format}", self.keyword("TFORM")))
    }

    /// The length of each string among `count` characters, which is the first of the dimensions.
    fn text_length(&self, count: usize) -> usize {
        let first = self.text("TDIM").and_then(|shape| shape.split(['(', ',', ')']).nth(1));
        let length = first.and_then(|first| first.trim().parse().ok());
        length.filter(|length| (1..=count).contains(length)).unwrap_or(count.max(1))
    }

    fn cell(&self, form: Form, size: usize) -> Attempt<CellFormat> {
        let scale = self.header.real(&self.keyword("TSCAL"))?.unwrap_or(1.0);
        let zero = self.header.real(&self.keyword("TZERO"))?.unwrap_or(0.0);
        let is_integer = matches!(form, Form::Integer | Form::WrittenInteger);
        let scaling = if scale == 1.0 && zero == 0.0 {
            Scaling::None
        } else if is_integer && scale == 1.0 && zero.fract() == 0.0 && zero.abs() < 1e19 {
            let digits = self.text("TZERO").and_then(|text| text.parse().ok());
            Scaling::Shift(digits.unwrap_or(zero as i128))
        } else {
            Scaling::Affine { scale, zero }
        };
        let null_text = self.text("TNULL").map(Into::into);
        let null = self.text("TNULL").and_then(|text| text.parse().ok());
        Ok(CellFormat { form, size, scaling, null, null_text })
    }
}
