//! One result in all its forms, for the commands and the library alike. Each is made on demand.

use std::cell::OnceCell;
use std::rc::Rc;

use hopcert_verify::scenario::Scenario;
use serde_json::{Value, json};

use super::audit::Named;
use super::{
    Block, Figure, Provenance, Report, VERSION, audit, compare, crosscheck, falsify, figures,
    online, paper, solution,
};
use crate::audit::Settings;
use crate::compare::Comparison;
use crate::compare::point::SweepPoint;
use crate::crosscheck::Crosscheck;
use crate::crosscheck::convergence::Convergence;
use crate::error::Result;
use crate::falsify::Falsification;
use crate::falsify::claim::Claim;
use crate::online::OnlineOptimum;
use crate::paper::Paper;
use crate::solve::Solution;
use crate::verdict::Verdict;

type Maker<'a, T> = Box<dyn Fn() -> T + 'a>;

pub struct Forms<'a> {
    pub verdict: Verdict,
    report: Maker<'a, Report>,
    json: Maker<'a, Value>,
    figure: Maker<'a, Option<Figure>>,
    caption: &'static str,
    /// Whether the page starts with it.
    leads: bool,
    pub made: Provenance,
    /// A further figure that only the page has, with its caption.
    detail: Maker<'a, Option<(&'static str, Figure)>>,
    /// The page holds the figure too, and an audit's takes a solve.
    svg: OnceCell<Result<Option<String>>>,
}

impl<'a> Forms<'a> {
    fn new(
        verdict: Verdict,
        report: impl Fn() -> Report + 'a,
        json: impl Fn() -> Value + 'a,
        figure: impl Fn() -> Option<Figure> + 'a,
    ) -> Self {
        Self {
            verdict,
            report: Box::new(report),
            json: Box::new(json),
            figure: Box::new(figure),
            caption: figures::CAPTION,
            leads: false,
            made: Provenance::default(),
            detail: Box::new(|| None),
            svg: OnceCell::new(),
        }
    }

    pub fn of_solution(scenario: &'a Scenario, found: &'a Solution) -> Self {
        Self::new(
            found.verdict,
            || solution::report(scenario, found),
            || solution::json(scenario, found),
            || solution::figure(scenario, found),
        )
    }

    pub fn of_crosscheck(
        scenario: &'a Scenario,
        check: &'a Crosscheck,
        convergence: Option<&'a Convergence>,
    ) -> Self {
        Self::new(
            check.verdict(),
            move || crosscheck::report(scenario, check, convergence),
            move || crosscheck::json(scenario, check, convergence),
            || solution::figure(scenario, &check.solution),
        )
    }

    pub fn of_audits(scenario: &'a Scenario, settings: &'a Settings, audits: Rc<[Named]>) -> Self {
        let (for_report, for_json) = (Rc::clone(&audits), Rc::clone(&audits));
        Self::new(
            audit::verdict(&audits),
            move || audit::report(&for_report),
            move || audit::json(&for_json),
            move || audit::figure(scenario, settings, &audits),
        )
    }

    pub fn of_online(best: &'a OnlineOptimum) -> Self {
        let forms = Self::new(
            best.verdict,
            || online::report(best),
            || online::json(best),
            || online::figure(best),
        );
        Self { caption: online::CAPTION, ..forms }
    }

    pub fn of_paper(found: &'a Paper) -> Self {
        Self::new(found.verdict(), || paper::report(found, false), || paper::json(found), || None)
    }

    /// `replay` says how to see the failure again.
    pub fn of_falsification(
        found: &Falsification,
        claim: &Claim,
        seed: u64,
        first_trial: u64,
        replay: Option<String>,
    ) -> Self {
        let report = falsify::report(claim, seed, found, replay);
        let json = falsify::json(seed, first_trial, found);
        Self::new(found.verdict(), move || report.clone(), move || json.clone(), || None)
    }

    /// `replay` says how to see one run of the policy of that index again.
    pub fn of_comparison(
        comparison: &'a Comparison,
        replay: impl Fn(usize, &SweepPoint, u64) -> String + 'a,
    ) -> Self {
        let forms = Self::new(
            comparison.verdict,
            move || compare::report(comparison, &replay),
            move || json!(comparison),
            || compare::figure::figure(comparison),
        );
        let detail =
            Box::new(|| Some((compare::levels::CAPTION, compare::levels::figure(comparison)?)));
        let seed = comparison.confidence.filter(|_| comparison.episodes.is_empty());
        let made = Provenance {
            settings: Vec::from_iter(seed.map(|_| format!("The seed is {}.", comparison.seed))),
            ..Provenance::default()
        };
        Self { caption: compare::figure::CAPTION, leads: true, made, detail, ..forms }
    }

    pub fn text(&self) -> String {
        (self.report)().to_text()
    }

    pub fn json(&self) -> Value {
        let mut value = (self.json)();
        value["version"] = VERSION.into();
        value
    }

    /// `None` if there is nothing to draw.
    pub fn svg(&self) -> Result<Option<String>> {
        self.svg.get_or_init(|| (self.figure)().map(|figure| figure.to_svg()).transpose()).clone()
    }

    /// The text and the figure as one page, with `remarks` on the input.
    pub fn html(&self, title: &str, remarks: Vec<String>) -> Result<String> {
        let mut report = (self.report)();
        report.blocks.push(Block::Lines(remarks));
        let mut figures = Vec::from_iter(self.svg()?.map(|svg| (self.caption, svg)));
        if let Some((caption, figure)) = (self.detail)() {
            figures.push((caption, figure.to_svg()?));
        }
        let (first, last) = figures.split_at(usize::from(self.leads).min(figures.len()));
        Ok(report.to_html(title, [first, last], &self.made))
    }
}
