//! `hopcert paper`.

use super::{activity, args, files, output};
use crate::api::Options;
use crate::error::{Error, Result};
use crate::paper::Paper;
use crate::report::{self, Forms, Provenance};
use crate::verdict::Verdict;

pub fn run(args: &args::Paper, options: &Options) -> Result<Verdict> {
    activity::begin(|| output::tell("note", "still working; a larger --tolerance is faster"));
    let paper = Paper::reproduce(&options.checked()?.tolerance)?;
    if let Some(folder) = &args.out {
        std::fs::create_dir_all(folder).map_err(|error| {
            Error::new(format!("{} cannot be created: {error}", folder.display()))
        })?;
        let (mut files, mut captioned) = (Vec::new(), Vec::new());
        for (name, caption, figure) in report::paper::figures(&paper) {
            let svg = figure.to_svg()?;
            files.push((folder.join(format!("{name}.svg")), svg.clone()));
            captioned.push((caption, svg));
        }
        files.push((
            folder.join("index.html"),
            report::paper::report(&paper, true).to_html(
                report::paper::TITLE,
                [&[], &captioned],
                &Provenance { command: output::command_line(), ..Provenance::default() },
            ),
        ));
        files::write_files(&files)?;
        output::tell(
            "wrote",
            format!("{} and {} figures", folder.join("index.html").display(), captioned.len()),
        );
    }
    let forms = Forms::of_paper(&paper);
    output::print(&output::result_text(&args.common, &forms)).map(|()| forms.verdict)
}
