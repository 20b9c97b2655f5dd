//! What is stored of each draw: `derive` and `keep`.

use super::JobRequest;
use crate::fault::Result;
use crate::variables::{Layout, Role, Variable};

pub struct Output {
    layout: Layout,
}

impl Output {
    pub fn new(_fields: &JobRequest, target: &Layout, optimises: bool) -> Result<Self> {
        let mut layout = target.clone();
        if optimises {
            layout.push(Variable::real("objective", &[], Role::Generated))?;
        }
        Ok(Self { layout })
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }
}
