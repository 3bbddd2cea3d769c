//! The names under which a VTOC lists our data sets.

use crate::tree_id::TreeId;

const QUALIFIER_LEN: usize = 8;
const NAME_LEN: usize = 44;

pub(super) const ROOT: &str = "ESPALIER.ROOT";
pub(super) const MANIFEST: &str = "ESPALIER.MANIFEST";

/// A tree's own name if z/OS would accept it. Otherwise the nearest that it would, with the tree's number added
/// to keep it distinct.
pub(super) fn data_set_name(id: TreeId, name: &str) -> String {
    let capitals = name.to_ascii_uppercase();
    let words = capitals.split(|c: char| !c.is_ascii_alphanumeric() && !"@#$".contains(c));
    let qualifiers = words.flat_map(|word| word.as_bytes().chunks(QUALIFIER_LEN)).map(|chunk| {
        let lead = if chunk[0].is_ascii_digit() { "#" } else { "" };
        format!(
            "{lead}{}.",
            chunk.escape_ascii().to_string().chars().take(QUALIFIER_LEN - lead.len()).collect::<String>()
        )
    });
    let mut legal: String = qualifiers.collect();
    if legal.strip_suffix('.') == Some(name) && name.len() <= NAME_LEN && ![ROOT, MANIFEST].contains(&name) {
        return name.into();
    }
    legal.truncate(legal[..legal.len().min(NAME_LEN - QUALIFIER_LEN)].rfind('.').map_or(0, |dot| dot + 1));
    format!("{legal}T{:07}", id.0 % 10_000_000)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_becomes_a_legal_one() {
        let name = |text: &str| data_set_name(TreeId(7), text);
        assert_eq!(name("DBPAUTP0.DD#1"), "DBPAUTP0.DD#1");
        assert_eq!(name("message queue 1"), "MESSAGE.QUEUE.#1.T0000007");
        assert_eq!(name("ESPALIER.ROOT"), "ESPALIER.ROOT.T0000007");
        assert_eq!(name("é"), "T0000007");
        assert_eq!(name(&"A".repeat(200)), "AAAAAAAA.AAAAAAAA.AAAAAAAA.AAAAAAAA.T0000007");
    }
}
