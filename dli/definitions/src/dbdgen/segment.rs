//! The SEGM statement.

use super::data_set::MAX_GROUPS;
use super::{Generation, Link, Links, header};
use crate::assembler::{Operands, Value};
use crate::dbd::{
    Dbd, DeleteRule, Length, Logical, MAX_LEVELS, MAX_SEGMENT_BYTES, MAX_SEGMENT_TYPES, Organisation,
    Placement, Rule, Rules, Segment, SegmentRef,
};
use crate::diagnostic::Diagnostic;
use crate::name::{Name, SegmentCode};

pub(super) const PLACEMENTS: &[(&str, Placement)] =
    &[("FIRST|F", Placement::First), ("LAST|L", Placement::Last), ("HERE|H", Placement::Here)];

const DEFAULT_RULES: Rules =
    Rules { insert: Rule::Logical, delete: DeleteRule::Logical, replace: Rule::Logical };

/// Adds the segment, unless it has no name or there is no room for it.
pub(super) fn segm(generation: &mut Generation, operands: &mut Operands) -> Option<()> {
    let dbd = &generation.draft.dbd;
    let name = operands.required("NAME", |value| Ok((value.name()?, value.span.clone())));
    let (parent, logical_parent) = parents(dbd, operands);
    let sources = operands.optional("SOURCE", |value| sources(value, dbd.name)).unwrap_or_default();
    let length = length(dbd, !sources.is_empty(), operands);
    let sequential =
        operands.optional("TYPE", |value| value.word(&[("DIR", false), ("SEQ", true)])) == Some(true);
    let (rules, placement) = operands.optional("RULES", rules).unwrap_or((DEFAULT_RULES, None));
    let usual_placement =
        if dbd.organisation == Organisation::Dedb { Placement::Here } else { Placement::Last };
    let mut segment = Segment {
        code: SegmentCode::ROOT,
        name: dbd.name,
        external_name: operands.optional("EXTERNALNAME", Value::external_name),
        parent,
        level: parent.map_or(1, |parent| dbd.segment(parent).level.saturating_add(1)),
        length,
        fields: Vec::new(),
        maps: Vec::new(),
        sequence: None,
        placement: if sequential { Placement::First } else { placement.unwrap_or(usual_placement) },
        without_twins: operands.optional("POINTER|PTR", has_no_twin) == Some(true) && parent.is_some(),
        rules,
        group: operands
            .optional("DSGROUP", |value| group(value, dbd))
            .unwrap_or(generation.data_sets.current),
        frequency_hundredths: operands.optional("FREQ", frequency),
        compressed: operands.optional("COMPRTN", |value| value.first_of(5)?.name()).is_some(),
        sequential,
        subset_pointers: operands.optional("SSPTR", |value| value.number(0..=8)).unwrap_or(0) as u8,
        encoding: header::encoding(operands),
        logical: Logical::None,
        logical_children: Vec::new(),
        indexes: Vec::new(),
        remarks: operands.string("REMARKS"),
        span: operands.span(),
    };
    header::capture_exit(operands);
    (segment.name, segment.span) = name?;
    segment.code = operands.keep(place(dbd, &segment))?;
    name_groups(&mut generation.draft.dbd, segment.group);
    generation.draft.dbd.segments.push(segment);
    generation.draft.links.push(Links { logical_parent, sources, ..Links::default() });
    Some(())
}

/// The code that the segment gets, if it may stand here.
fn place(dbd: &Dbd, segment: &Segment) -> Result<SegmentCode, Diagnostic> {
    let fault = |message: String| Diagnostic::error(message).at(&segment.span);
    if let Some(first) = dbd.segment_named(segment.name) {
        return Err(
            fault(format!("segment {} is defined twice", segment.name)).and_at(&first.span, "first here")
        );
    }
    if usize::from(segment.level) > MAX_LEVELS {
        return Err(fault(format!("a hierarchy has at most {MAX_LEVELS} levels")));
    }
    SegmentCode::from_index(dbd.segments.len())
        .ok_or_else(|| fault(format!("a database has at most {MAX_SEGMENT_TYPES} segment types")))
}

/// Names the data set groups that no DATASET statement names. A HALDB's are A to J.
fn name_groups(dbd: &mut Dbd, group: usize) {
    while dbd.groups.len() <= group {
        let letter = Name::from_padded(&[b'A' + dbd.groups.len() as u8]);
        dbd.groups.push(letter.filter(|_| dbd.organisation.is_partitioned()).unwrap_or(dbd.name));
    }
}

/// `PARENT=`: `0`, `A`, `((A,SNGL))` or `((A,SNGL),(B,PHYSICAL,DB))`.
fn parents(dbd: &Dbd, operands: &mut Operands) -> (Option<SegmentCode>, Option<Link>) {
    let value = operands.take("PARENT");
    let physical = value.as_ref().and_then(|value| value.item(0)?.item(0)).filter(|parent| !parent.is("0"));
    let is_root = dbd.segments.is_empty() || dbd.organisation.is_index();
    let parent = match physical {
        Some(parent) if dbd.organisation.is_index() => {
            operands.report(parent.fault("an index has only a root"));
            None
        }
        Some(parent) => operands.keep(physical_parent(dbd, parent)),
        None if is_root => None,
        None => {
            operands.fault(format!(
                "a database has one root, {}; this segment needs PARENT=",
                dbd.segments[0].name
            ));
            None
        }
    };
    let logical = value.as_ref().and_then(|value| operands.keep(logical_parent(value, dbd.name)).flatten());
    (parent.or((!is_root).then_some(SegmentCode::ROOT)), logical)
}

fn physical_parent(dbd: &Dbd, value: &Value) -> Result<SegmentCode, Diagnostic> {
    let name = value.name()?;
    let (Some(parent), Some(last)) = (dbd.segment_named(name), dbd.segments.last()) else {
        let error = value.fault(format!("the parent {name} is not an earlier segment of DBD {}", dbd.name));
        return Err(error.suggest(name.as_str(), dbd.segments.iter().map(|segment| segment.name)));
    };
    if dbd.path(last.code).iter().any(|segment| segment.code == parent.code) {
        return Ok(parent.code);
    }
    let error = value.fault(format!("this child of {name} is out of hierarchic order"));
    Err(error.help(format!("put every dependent of {name} directly after it, before {}", last.name)))
}

fn logical_parent(value: &Value, own_dbd: Name) -> Result<Option<Link>, Diagnostic> {
    let pointers = [("SNGL", ()), ("DBLE", ())];
    let first = value.first_of(2)?;
    first.at_most(2)?;
    first.item(1).map(|pointer| pointer.word(&pointers)).transpose()?;
    match value.item(1) {
        None => Ok(None),
        Some(pointer) if !first.is_list() && !pointer.is_list() => pointer.word(&pointers).map(|()| None),
        Some(parent) => {
            parent.item(1).map(|key| key.word(&[("PHYSICAL|P", ()), ("VIRTUAL|V", ())])).transpose()?;
            link(parent, 2, own_dbd).map(Some)
        }
    }
}

/// A list that starts with a segment's name and has the database's at `dbd_place`.
pub(super) fn link(value: &Value, dbd_place: usize, own_dbd: Name) -> Result<Link, Diagnostic> {
    let segment = value.first_of(dbd_place + 1)?.name()?;
    let dbd = value.item(dbd_place).map(Value::name).transpose()?.unwrap_or(own_dbd);
    Ok(Link { to: SegmentRef { dbd, segment }, span: value.span.clone() })
}

fn sources(value: &Value, own_dbd: Name) -> Result<Vec<(Link, bool)>, Diagnostic> {
    let source = |value: &Value| {
        let data = value.item(1).map(|part| part.word(&[("DATA|D", true), ("KEY|K", false)])).transpose()?;
        Ok((link(value, 2, own_dbd)?, data.unwrap_or(true)))
    };
    if !value.item(0).is_some_and(Value::is_list) {
        return Ok(vec![source(value)?]);
    }
    value.at_most(2)?;
    value.items().map(source).collect()
}

/// `BYTES=`. A segment with a source gets its length when that is known; until then, and after an error,
/// it is as long as any, so that its fields raise no errors of their own.
fn length(dbd: &Dbd, has_source: bool, operands: &mut Operands) -> Length {
    let read = |value: &Value| {
        let max = value.first_of(2)?.number(1..=MAX_SEGMENT_BYTES)?;
        Ok(match value.item(1).map(|min| min.number(2..=max)).transpose()? {
            Some(min) => Length::Variable { max, min },
            None => Length::Fixed(max),
        })
    };
    let coded = if has_source || dbd.organisation == Organisation::Logical {
        operands.ignore(&["BYTES"]);
        None
    } else {
        operands.required("BYTES", read)
    };
    coded.unwrap_or(Length::Fixed(MAX_SEGMENT_BYTES))
}

/// `RULES=`: `(PLV,HERE)`, `(,HERE)`, `PLV`, or for a DEDB `HERE`.
fn rules(value: &Value) -> Result<(Rules, Option<Placement>), Diagnostic> {
    value.at_most(2)?;
    if let Some(placement) = value.word(PLACEMENTS).ok().filter(|_| value.text().len() > 1) {
        return Ok((DEFAULT_RULES, Some(placement)));
    }
    let placement = value.item(1).map(|placement| placement.word(PLACEMENTS)).transpose()?;
    let Some(letters) = value.item(0) else { return Ok((DEFAULT_RULES, placement)) };
    let rule = |letter| match letter {
        b'P' => Some(Rule::Physical),
        b'L' => Some(Rule::Logical),
        b'V' => Some(Rule::Virtual),
        _ => None,
    };
    let delete_rule = |letter| match letter {
        b'P' => Some(DeleteRule::Physical),
        b'L' => Some(DeleteRule::Logical),
        b'V' => Some(DeleteRule::Virtual),
        b'B' => Some(DeleteRule::Bidirectional),
        _ => None,
    };
    let parse = |text: &[u8]| match *text {
        [insert, delete, replace] => {
            Some(Rules { insert: rule(insert)?, delete: delete_rule(delete)?, replace: rule(replace)? })
        }
        _ => None,
    };
    let message =
        "RULES= starts with three letters, for insert, delete and replace: P, L or V, and B for delete";
    let rules =
        parse(letters.text().to_ascii_uppercase().as_bytes()).ok_or_else(|| letters.fault(message))?;
    Ok((rules, placement))
}

/// `POINTER=`, of which only NOTWIN shows to a program.
fn has_no_twin(value: &Value) -> Result<bool, Diagnostic> {
    let pointers = [
        "HIER|H",
        "HIERBWD|HB",
        "TWIN|T",
        "TWINBWD|TB",
        "NOTWIN|NT",
        "LTWIN|LT",
        "LTWINBWD|LTB",
        "PAIRED",
        "LPARNT|LP",
        "CTR|C",
    ];
    let pointers = pointers.map(|pointer| (pointer, pointer.starts_with("NOTWIN")));
    value.items().try_fold(false, |found, pointer| Ok(found | pointer.word(&pointers)?))
}

fn group(value: &Value, dbd: &Dbd) -> Result<usize, Diagnostic> {
    if !matches!(dbd.organisation, Organisation::Phdam | Organisation::Phidam) {
        return Err(value.fault("DSGROUP= is for PHDAM and PHIDAM"));
    }
    match value.text().to_ascii_uppercase().as_bytes() {
        [letter @ b'A'..=b'Z'] if usize::from(letter - b'A') < MAX_GROUPS => Ok(usize::from(letter - b'A')),
        _ => Err(value.fault("DSGROUP= is a letter from A to J")),
    }
}

fn frequency(value: &Value) -> Result<u64, Diagnostic> {
    let number = value.text().parse::<f64>().ok().filter(|number| (0.0..16_777_216.0).contains(number));
    number
        .map(|number| (number * 100.0).round() as u64)
        .ok_or_else(|| value.fault("FREQ= is from 0 to 16777215"))
}
