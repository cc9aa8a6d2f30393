//! What the user is told about their input.

/// What the user should know about how the input was read.
#[derive(Clone, Debug, Default)]
pub struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The traces' files, which no output may replace.
    pub files: Vec<std::path::PathBuf>,
}

impl Remarks {
    /// Takes the notes and warnings that it does not have yet.
    pub fn add_new(&mut self, other: &Self) {
        for (own, more) in [(&mut self.notes, &other.notes), (&mut self.warnings, &other.warnings)]
        {
            let new: Vec<String> =
                more.iter().filter(|text| !own.contains(text)).cloned().collect();
            own.extend(new);
        }
    }
}

/// "; did you mean …?" if one of the names is close, else a list of them.
pub fn suggestion<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let names: Vec<&str> = names.into_iter().filter(|name| !name.is_empty()).collect();
    let fold = |name: &str| excerpt(name).to_lowercase();
    let likeness = |name: &str| {
        let (name, wrong) = (fold(name), fold(wrong));
        let contained = wrong.len() > 2 && name.contains(&wrong);
        strsim::jaro_winkler(&name, &wrong).max(if contained { 0.85 } else { 0.0 })
    };
    let closest =
        names.iter().rev().map(|name| (likeness(name), name)).max_by(|a, b| a.0.total_cmp(&b.0));
    match closest {
        Some((likeness, name)) if likeness >= 0.75 => {
            format!("; did you mean `{}`?", excerpt(name))
        }
        Some(_) => {
            let shown: Vec<String> =
                names.iter().take(12).map(|name| format!("`{}`", excerpt(name))).collect();
            format!(
                "; the choices are {}{}",
                shown.join(", "),
                if names.len() > 12 { ", …" } else { "" }
            )
        }
        None => String::new(),
    }
}

/// The start of a user's text, for quoting in a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.into(),
    }
}
