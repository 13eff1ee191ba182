//! The ways a computation can fail. Each module keeps its own enum of causes and converts it here.

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The data or the options cannot give an answer.
    #[error(transparent)]
    Input(Box<dyn std::error::Error + Send + Sync>),
    #[error("{what} would be {requested}, above the limit of {limit}. {remedy}")]
    Limit {
        what: &'static str,
        requested: u64,
        limit: u64,
        remedy: &'static str,
    },
    #[error("Not enough memory for {what}: about {} MB more could not be had.", bytes.div_ceil(1_000_000))]
    Memory { what: &'static str, bytes: usize },
    #[error("The computation was interrupted.")]
    Interrupted,
    /// A caller broke a contract that it should have checked: a bug, never the user's fault.
    #[error("{0}")]
    Internal(String),
}

impl Error {
    pub fn input(cause: impl std::error::Error + Send + Sync + 'static) -> Self {
        Self::Input(Box::new(cause))
    }

    pub fn internal(message: impl Into<String>) -> Self {
        Self::Internal(message.into())
    }

    /// A stable word for the kind of failure, from which the caller builds a condition class.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Input(_) => "input",
            Self::Limit { .. } => "limit",
            Self::Memory { .. } => "memory",
            Self::Interrupted => "interrupt",
            Self::Internal(_) => "internal",
        }
    }
}
