//! Work runs on threads that never touch Python. The calling thread waits without the GIL, answers
//! their questions, and looks out for Ctrl-C.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use hopcert::{Error, Stop};
use pyo3::prelude::*;

use crate::errors::{own_fault, raised};

/// How often signals are looked for.
const WATCH: Duration = Duration::from_millis(50);

/// The work's line to the calling thread.
pub struct Caller<Question, Answer> {
    questions: Sender<Question>,
    answers: Mutex<Receiver<Answer>>,
}

impl<Question, Answer> Caller<Question, Answer> {
    /// `None` if the calling thread has left.
    pub fn ask(&self, question: Question) -> Option<Answer> {
        let answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        self.questions.send(question).ok()?;
        answers.recv().ok()
    }
}

pub fn run<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    serve(py, |()| Ok(()), 0, |_| work())
}

/// An exception, of a callback or a signal, returns at once; the work ends after its present step.
pub fn serve<Question: Send + 'static, Answer: Send + 'static, T: Send + 'static>(
    py: Python<'_>,
    answer: impl Fn(Question) -> PyResult<Answer>,
    threads: usize,
    work: impl FnOnce(&Caller<Question, Answer>) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let ((asking, mut questions), (answers, answered)) = (mpsc::channel(), mpsc::channel());
    let (stop, caller) =
        (Stop::default(), Caller { questions: asking, answers: Mutex::new(answered) });
    let heeded = stop.clone();
    let worker = thread::Builder::new().spawn(move || heeded.run(threads, || work(&caller)))?;
    loop {
        let waiting = &mut questions;
        let served = match py.detach(move || waiting.recv_timeout(WATCH)) {
            Ok(question) => answer(question).map(|answer| _ = answers.send(answer)),
            Err(RecvTimeoutError::Timeout) => Ok(()),
            Err(RecvTimeoutError::Disconnected) => break,
        };
        served.and_then(|()| py.check_signals()).inspect_err(|_| stop.request())?;
    }
    match py.detach(|| worker.join()) {
        Ok(Ok(Some(result))) => Ok(result),
        Ok(Err(error)) => Err(raised(error)),
        Ok(Ok(None)) | Err(_) => Err(own_fault()),
    }
}
