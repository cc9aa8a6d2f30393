//! The command line's grammar and help.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use clap::{
    Arg, ArgAction, ArgGroup, ArgMatches, Args, CommandFactory, Parser, Subcommand, ValueEnum,
};

use crate::api::{Flag, Options};
use crate::audit::named_policy::NamedPolicy;
use crate::compare::sweep::Sweep;
use crate::description::slotting::Arrives;
use crate::falsify::claim::Claim;
use crate::falsify::family;
use crate::limits;
use crate::policy::rule::Rule;
use crate::scenario_file::parameters::Setting;

fn policies() -> String {
    let variables: Vec<String> = Rule::variables().chunks(7).map(|line| line.join(", ")).collect();
    format!(
        "\
Policies:
  optimal, paper-online, paper-benchmark, greedy, constant:P, fixed-fraction:Q
  dynamic-programming  plans from the scenario's laws
  rule:FORMULA     a power from if(a < b, c, d), power(rate), rate(power), parameters and
                   {}
  online:COMMAND   a program that is asked step by step, in JSON lines
  central:COMMAND  the same for all hops at once: it sees the whole chain
  offline:COMMAND  a solver that reads the scenario as JSON and prints a schedule",
        variables.join(",\n                   ")
    )
}

/// Certified optima and policy audits for multi-hop energy-harvesting links.
#[derive(Parser)]
#[command(
    name = "hopcert",
    version,
    after_help = "\
Example:
  hopcert example example1 > link.toml
  hopcert crosscheck link.toml

Exit codes: 0 proved, reproduced, optimal, feasible, unrefuted or estimated; 1 refuted, infeasible
or short of --expect; 2 bad input or usage; 3 undecided."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Prove the optimum, confirm it with an independent LP, and test the paper's theorems
    #[command(after_help = "Example:\n  hopcert crosscheck link.toml --report link.html")]
    Crosscheck(Solving),
    /// Find the certified optimum alone, fast
    #[command(
        after_help = "Example:\n  hopcert solve link.toml --schedule best.csv --certificate proof.json"
    )]
    Solve(Solving),
    /// Check a certificate against your own scenario; no solver runs
    #[command(after_help = "Example:\n  hopcert verify link.toml proof.json")]
    Verify(Verify),
    /// Judge a schedule or a policy against the optimum
    #[command(after_help = policies() + "\n\nExample:\n  hopcert audit link.toml --schedule best.csv --expect optimal\n  hopcert audit link.toml --policy paper-online --policy greedy")]
    Audit(Audit),
    /// Search for a small scenario on which a claim about a policy fails
    #[command(after_help = policies() + "\n\nExample:\n  hopcert falsify --policy optimal --claim least-energy --trials 100")]
    Falsify(Box<Falsify>),
    /// Average policies and the certified optimum over the runs of a random scenario
    #[command(after_help = policies() + "\n\nExample:\n  hopcert compare random.toml --policy greedy --sweep C=2,4,8 --runs 100 --plot means.svg")]
    Compare(Box<Compare>),
    /// Prove the most that any online policy delivers on average, or a ceiling on it
    #[command(after_help = "Example:\n  hopcert online random.toml --long-run --plot policy.svg")]
    Online(Online),
    /// Print one run of a random scenario, as a scenario without laws
    #[command(after_help = "Example:\n  hopcert sample random.toml --run 17 > run.toml")]
    Sample(Sample),
    /// Print a second checker for your reviewers: one file that needs only Python 3.11
    #[command(after_help = "Example:\n  hopcert checker > check.py")]
    Checker,
    /// Reproduce the paper's numbers, theorems and figures
    #[command(after_help = "Example:\n  hopcert paper --out paper")]
    Paper(Paper),
    /// Print the discretised LP, or the proof of its optimum, for outside tools
    #[command(after_help = "Example:\n  hopcert export link.toml --format lp > link.lp")]
    Export(Export),
    /// List the bundled scenarios, or print one
    #[command(after_help = "Example:\n  hopcert example three-hops > exact.toml")]
    Example {
        /// The scenario to print
        name: Option<String>,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  hopcert completions bash > hopcert.bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// The grammar, with each command's share of the library's options.
pub fn grammar() -> clap::Command {
    let argument = |flag: &'static Flag| {
        let argument = Arg::new(flag.name).long(flag.long()).help(flag.help);
        let tried = |text: &str| flag.apply(Options::default(), text).map(|_| String::from(text));
        match flag.value {
            "" => argument.action(ArgAction::Set).num_args(0).default_missing_value(""),
            value => argument.value_name(value).value_parser(tried),
        }
    };
    Cli::command().mut_subcommands(|command| {
        let arguments: Vec<Arg> = Flag::of(command.get_name()).map(argument).collect();
        command.args(arguments)
    })
}

pub fn options(matches: &ArgMatches) -> crate::error::Result<Options> {
    let Some((command, matches)) = matches.subcommand() else { return Ok(Options::default()) };
    let mut given =
        Flag::of(command).filter_map(|flag| Some((flag, matches.get_one::<String>(flag.name)?)));
    given.try_fold(Options::default(), |options, (flag, text)| flag.apply(options, text))
}

fn svg_path(text: &str) -> Result<PathBuf, String> {
    let other_format =
        [".png", ".pdf", ".jpg", ".eps"].iter().any(|ending| text.to_lowercase().ends_with(ending));
    if other_format { Err("plots are written as SVG".into()) } else { Ok(text.into()) }
}

fn arrives() -> impl TypedValueParser<Value = Arrives> {
    let named = |text: String| {
        Arrives::NAMES.into_iter().find(|(name, _)| *name == text).map(|(_, arrives)| arrives)
    };
    PossibleValuesParser::new(Arrives::NAMES.map(|(name, _)| name))
        .map(move |text| named(text).unwrap_or_default())
}

fn variant() -> PossibleValuesParser {
    let spelt = |name: &'static str| PossibleValue::new(name).alias(name.replace('_', "-"));
    PossibleValuesParser::new(
        family::variants()
            .chain(family::further())
            .chain([family::ALL, family::EVERYTHING])
            .map(spelt),
    )
}

fn up_to(limit: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=limit as u64)
}

#[derive(Args)]
pub struct Common {
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct ScenarioArgs {
    /// The scenario, a TOML file; - reads standard input
    #[arg(value_name = "SCENARIO")]
    pub path: PathBuf,
    /// Override one of its parameters
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<Setting>,
}

// A scenario without laws, or one run of one.
#[derive(Args)]
pub struct OneScenario {
    #[command(flatten)]
    pub file: ScenarioArgs,
    /// Work on this run of a random scenario
    #[arg(long, value_name = "N")]
    pub run: Option<u64>,
    /// Chooses the runs [default: 0]
    #[arg(long, value_name = "N", requires = "run")]
    pub seed: Option<u64>,
}

impl OneScenario {
    /// The seed and the number of the run.
    pub fn chosen(&self) -> Option<(u64, u64)> {
        Some((self.seed.unwrap_or(0), self.run?))
    }
}

#[derive(Args)]
pub struct Pictures {
    /// Plot the result
    #[arg(long, value_name = "F.svg", value_parser = svg_path)]
    pub plot: Option<PathBuf>,
    /// Write the result and the plots as one page
    #[arg(long, value_name = "F.html")]
    pub report: Option<PathBuf>,
}

// What `solve` and `crosscheck` share.
#[derive(Args)]
pub struct Solving {
    #[command(flatten)]
    pub scenario: OneScenario,
    /// Write the optimal schedule
    #[arg(long, value_name = "F.csv")]
    pub schedule: Option<PathBuf>,
    /// Round the schedule down to this many digits, for tools that read no fractions
    #[arg(long, value_name = "N", requires = "schedule", value_parser = clap::value_parser!(u32).range(1..=100))]
    pub digits: Option<u32>,
    /// Write the certificate, for `hopcert verify`
    #[arg(long, value_name = "F.json")]
    pub certificate: Option<PathBuf>,
    #[command(flatten)]
    pub pictures: Pictures,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    pub scenario: OneScenario,
    /// The certificate, a JSON file
    pub certificate: PathBuf,
    #[command(flatten)]
    pub pictures: Pictures,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Expectation {
    Optimal,
    LeastEnergy,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum DecimalMark {
    Point,
    Comma,
}

#[derive(Args)]
#[command(group(ArgGroup::new("subject").required(true).args(["schedule", "policy"])))]
pub struct Audit {
    #[command(flatten)]
    pub scenario: OneScenario,
    /// The schedule to judge: time,power_1,…,power_n and optionally rate_1,… and share_1,…; with slots, the time
    /// may be left out
    #[arg(long, value_name = "F.csv")]
    pub schedule: Option<PathBuf>,
    /// The policy to judge; give several for a comparison
    #[arg(long, value_name = "P")]
    pub policy: Vec<NamedPolicy>,
    /// Exit with 1 unless it is this good
    #[arg(long)]
    pub expect: Option<Expectation>,
    /// The schedule's decimal mark, where its numbers do not tell
    #[arg(long)]
    pub decimal: Option<DecimalMark>,
    /// Which array of a .mat or .npz file holds the schedule
    #[arg(long, value_name = "NAME", requires = "schedule")]
    pub variable: Option<String>,
    /// Which sheet of a workbook holds the schedule
    #[arg(long, value_name = "NAME", requires = "schedule")]
    pub sheet: Option<String>,
    #[command(flatten)]
    pub pictures: Pictures,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Rates {
    Mixed,
    Shannon,
    Points,
    Formula,
}

#[derive(Args)]
pub struct Falsify {
    /// The policy
    #[arg(long, value_name = "P")]
    pub policy: NamedPolicy,
    /// feasible, optimal, least-energy, ratio:R or dominates:POLICY
    #[arg(long, value_name = "C")]
    pub claim: Claim,
    /// The most hops of a scenario
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = up_to(limits::HOPS))]
    pub hops: usize,
    /// The fewest hops of a scenario
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = up_to(limits::HOPS))]
    pub min_hops: usize,
    /// Which rate functions the scenarios have
    #[arg(long, default_value = "mixed")]
    pub rates: Rates,
    /// The source always has data
    #[arg(long)]
    pub unlimited_data: bool,
    /// What the scenarios may have beyond the paper's model, a few slots and units near 1
    #[arg(long, value_delimiter = ',', value_name = "VARIANTS", value_parser = variant())]
    pub with: Vec<String>,
    /// Draw slotted scenarios only
    #[arg(long, conflicts_with = "steps")]
    pub slotted: bool,
    /// When a slot's energy and data come [default: start]
    #[arg(long, requires = "slotted", value_name = "WHEN", value_parser = arrives())]
    pub arrives: Option<Arrives>,
    /// How many scenarios to try
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
    pub trials: u64,
    /// The number of the first trial, to split a search over several jobs
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub first_trial: u64,
    /// Chooses the scenarios
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Trials that run at once [default: one per core]
    #[arg(long, value_name = "N", value_parser = up_to(1024))]
    pub threads: Option<usize>,
    /// Write the counterexample as a scenario
    #[arg(long, value_name = "F.toml")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub scenario: ScenarioArgs,
    /// Further scenarios without laws. Each file is then one run
    #[arg(value_name = "EPISODE", conflicts_with_all = ["runs", "first_run", "seed", "online", "long_run"])]
    pub episodes: Vec<PathBuf>,
    /// A policy to compare; leads are measured against the first
    #[arg(long, value_name = "P")]
    pub policy: Vec<NamedPolicy>,
    /// The name under which a policy is shown, in the order of the policies
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub label: Vec<String>,
    /// How many runs to average over
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
    pub runs: u64,
    /// The number of the first run, to split the work over several jobs
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub first_run: u64,
    /// Chooses the runs
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Give one parameter these values in turn
    #[arg(long, value_name = "NAME=VALUE,…")]
    pub sweep: Option<Sweep>,
    /// Runs that are worked on at once [default: one per core]
    #[arg(long, value_name = "N", value_parser = up_to(1024))]
    pub threads: Option<usize>,
    /// Write the means and their intervals
    #[arg(long, value_name = "F.csv")]
    pub csv: Option<PathBuf>,
    /// Write every run's certified figures
    #[arg(long, value_name = "F.csv")]
    pub each: Option<PathBuf>,
    #[command(flatten)]
    pub pictures: Pictures,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Online {
    #[command(flatten)]
    pub scenario: ScenarioArgs,
    /// Write the certificate, for `hopcert verify`
    #[arg(long, value_name = "F.json")]
    pub certificate: Option<PathBuf>,
    #[command(flatten)]
    pub pictures: Pictures,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Sample {
    #[command(flatten)]
    pub scenario: ScenarioArgs,
    /// The run's number
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub run: u64,
    /// Chooses the runs
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Write traces, parameters and draws as exact numbers, for the checker of `hopcert checker`
    #[arg(long)]
    pub plain: bool,
}

#[derive(Args)]
pub struct Paper {
    /// Write the figures as SVG, and index.html with the table and the figures
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// CPLEX LP format, with exact decimal coefficients
    Lp,
    /// A VIPR certificate that the LP's optimum is the analytic one
    Vipr,
}

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    pub scenario: OneScenario,
    /// What to print
    #[arg(long)]
    pub format: Format,
}
