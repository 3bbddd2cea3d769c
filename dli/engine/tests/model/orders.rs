//! Orders that refer to parts through a logical relationship, with secondary indexes, and a model of them as maps.
//!
//! An ORDER is a key of two bytes. A PART is a key of two bytes and a colour. An ITEM is its part's key and a
//! quantity; paired, it is also a USE under the part, with the order's key in place of the part's. Under each
//! ITEM a MEMO keeps the quantity that was first ordered.

use std::collections::{BTreeMap, BTreeSet};

use espalier_engine::{Function, Program, Result, Status};
use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pairing {
    Unidirectional,
    Virtual,
    Physical,
}

/// How the relationship is defined. The rules are the PART's; the logical child has V throughout.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Design {
    pairing: Pairing,
    insert: char,
    delete: char,
    replace: char,
}

/// What the two databases hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Books {
    orders: BTreeSet<String>,
    /// Each part's colour, and whether its physical path still reaches it.
    parts: BTreeMap<String, (char, bool)>,
    /// The quantity and the memo for each order and part.
    items: BTreeMap<(String, String), (char, char)>,
}

// The PCBs of the PSB TRADE.
const ORDERS: usize = 0;
const PARTS: usize = 1;
const BY_COLOUR: usize = 2;
const BY_MEMO: usize = 3;

impl Design {
    pub(crate) fn random(random: &mut Rng) -> Design {
        let pairing = random.choice([Pairing::Unidirectional, Pairing::Virtual, Pairing::Physical]).unwrap();
        let mut rule = |rules: &str| char::from(random.choice(rules.bytes().collect::<Vec<_>>()).unwrap());
        let (insert, replace) = (rule("PLV"), rule("PLV"));
        Design {
            pairing,
            insert,
            replace,
            delete: rule(if pairing == Pairing::Physical { "L" } else { "PL" }),
        }
    }

    pub(crate) fn source(&self) -> String {
        let rules = format!("{}{}{}", self.insert, self.delete, self.replace);
        let (pointer, back, pair, uses) = match self.pairing {
            Pairing::Unidirectional => ("LPARNT", "", "", ""),
            Pairing::Virtual => (
                "(LPARNT,LTWIN)",
                "",
                ",PAIR=USE,PTR=SNGL",
                " SEGM NAME=USE,PARENT=PART,PTR=PAIRED,SOURCE=((ITEM,DATA,ORDERS))\n FIELD NAME=(UKEY,SEQ,U),START=1,BYTES=2\n",
            ),
            Pairing::Physical => (
                "(LPARNT,PAIRED)",
                " LCHILD NAME=(USE,PARTS),PAIR=ITEM\n",
                ",PAIR=USE",
                " SEGM NAME=USE,PARENT=((PART),(ORDER,P,ORDERS)),BYTES=3,               X\n               \
                 PTR=(LPARNT,PAIRED),RULES=VVV\n FIELD NAME=(UKEY,SEQ,U),START=1,BYTES=2\n",
            ),
        };
        let (seen_use, sensitive_use) = match self.pairing {
            Pairing::Unidirectional => ("", ""),
            _ => (
                " SEGM NAME=USE,PARENT=PART,SOURCE=((USE,D,PARTS),(ORDER,D,ORDERS))\n",
                " SENSEG NAME=USE,PARENT=PART\n",
            ),
        };
        format!(
            " DBD NAME=ORDERS,ACCESS=HIDAM
 DATASET DD1=ORDERS
 SEGM NAME=ORDER,PARENT=0,BYTES=2,RULES=LLL
 FIELD NAME=(OKEY,SEQ,U),START=1,BYTES=2
{back} LCHILD NAME=(ENTRY,BYMEMO),PTR=INDX
 XDFLD NAME=XMEMO,SEGMENT=MEMO,SRCH=QTY,SUBSEQ=/CK1
 SEGM NAME=ITEM,PARENT=((ORDER),(PART,P,PARTS)),BYTES=3,               X
               PTR={pointer},RULES=VVV
 FIELD NAME=(IKEY,SEQ,U),START=1,BYTES=2
 SEGM NAME=MEMO,PARENT=ITEM,BYTES=1
 FIELD NAME=QTY,START=1,BYTES=1
 FIELD NAME=/CK1,START=1,BYTES=4
 DBDGEN
 END
 DBD NAME=PARTS,ACCESS=HIDAM
 DATASET DD1=PARTS
 SEGM NAME=PART,PARENT=0,BYTES=3,RULES={rules}
 FIELD NAME=(PKEY,SEQ,U),START=1,BYTES=2
 FIELD NAME=COLOUR,START=3,BYTES=1
 LCHILD NAME=(ITEM,ORDERS){pair}
 LCHILD NAME=(ENTRY,BYCOLOUR),PTR=INDX
 XDFLD NAME=XCOLOUR,SRCH=COLOUR,SUBSEQ=PKEY
{uses} DBDGEN
 END
{by_colour}{by_memo} DBD NAME=LORDERS,ACCESS=LOGICAL
 DATASET LOGICAL
 SEGM NAME=ORDER,PARENT=0,SOURCE=((ORDER,D,ORDERS))
 SEGM NAME=ITEM,PARENT=ORDER,SOURCE=((ITEM,D,ORDERS),(PART,D,PARTS))
 SEGM NAME=MEMO,PARENT=ITEM,SOURCE=((MEMO,D,ORDERS))
 DBDGEN
 END
 DBD NAME=LPARTS,ACCESS=LOGICAL
 DATASET LOGICAL
 SEGM NAME=PART,PARENT=0,SOURCE=((PART,D,PARTS))
{seen_use} DBDGEN
 END
 PCB TYPE=DB,DBDNAME=LORDERS,PROCOPT=A,KEYLEN=4
 SENSEG NAME=ORDER,PARENT=0
 SENSEG NAME=ITEM,PARENT=ORDER
 SENSEG NAME=MEMO,PARENT=ITEM
 PCB TYPE=DB,DBDNAME=LPARTS,PROCOPT=A,KEYLEN=4
 SENSEG NAME=PART,PARENT=0
{sensitive_use} PCB TYPE=DB,DBDNAME=PARTS,PROCOPT=G,KEYLEN=4,PROCSEQ=BYCOLOUR
 SENSEG NAME=PART,PARENT=0
 PCB TYPE=DB,DBDNAME=BYMEMO,PROCOPT=G,KEYLEN=5
 SENSEG NAME=ENTRY,PARENT=0
 PSBGEN PSBNAME=TRADE,LANG=COBOL
 END
",
            by_colour = index("BYCOLOUR", 3, "(PART,PARTS),INDEX=XCOLOUR"),
            by_memo = index("BYMEMO", 5, "(ORDER,ORDERS),INDEX=XMEMO"),
        )
    }
}

fn index(name: &str, bytes: usize, target: &str) -> String {
    format!(
        " DBD NAME={name},ACCESS=INDEX\n DATASET DD1={name}\n SEGM NAME=ENTRY,PARENT=0,BYTES={bytes}\n \
         FIELD NAME=(KEY,SEQ,U),START=1,BYTES={bytes}\n LCHILD NAME={target}\n DBDGEN\n END\n"
    )
}

fn call(program: &mut Program, pcb: usize, function: Function, area: &str, ssas: &[&str]) -> Result<Status> {
    program.call(pcb, function, area.as_bytes(), &ssas.iter().map(|ssa| ssa.as_bytes()).collect::<Vec<_>>())
}

/// Holds a segment, and replaces it with `area` or else deletes it.
fn change(program: &mut Program, pcb: usize, ssas: &[&str], area: Option<&str>) -> Result<Status> {
    match call(program, pcb, Function::Ghu, "", ssas)? {
        Status::Ok => {
            call(program, pcb, area.map_or(Function::Dlet, |_| Function::Repl), area.unwrap_or_default(), &[])
        }
        status => Ok(status),
    }
}

impl Books {
    /// Makes one random change here and through `program`, requires the same status of both, and returns it.
    pub(crate) fn change(
        &mut self,
        design: Design,
        program: &mut Program,
        random: &mut Rng,
    ) -> Result<&'static str> {
        let (order, part) = (format!("O{}", random.u8(..4)), format!("P{}", random.u8(..4)));
        let (colour, quantity) = (random.char('a'..='c'), random.char('1'..='3'));
        let (by_order, by_part) =
            (format!("ORDER   (OKEY    EQ{order})"), format!("PART    (PKEY    EQ{part})"));
        let (by_item, by_use) =
            (format!("ITEM    (IKEY    EQ{part})"), format!("USE     (UKEY    EQ{order})"));
        let (whole_part, item) = (format!("{part}{colour}"), (order.clone(), part.clone()));
        let (concatenated, before, action) =
            (format!("{part}{quantity}{whole_part}"), self.clone(), random.u8(..12));
        let (found, expected) = match action {
            0 | 1 => (
                call(program, ORDERS, Function::Isrt, &order, &["ORDER"])?,
                if self.orders.insert(order) { "  " } else { "II" },
            ),
            2 | 3 => (
                call(program, PARTS, Function::Isrt, &whole_part, &["PART"])?,
                self.insert_part(part, colour),
            ),
            // What an insert rule makes of a logical parent that is physically deleted is not described.
            4..=6 if self.parts.get(&part).is_some_and(|(_, reached)| !reached) => return Ok("  "),
            4..=6 => {
                let found = call(program, ORDERS, Function::Isrt, &concatenated, &[&by_order, "ITEM"])?;
                if found == Status::Ok {
                    assert_eq!(
                        call(program, ORDERS, Function::Isrt, &quantity.to_string(), &["MEMO"])?,
                        Status::Ok
                    );
                }
                (found, self.insert_item(design, item, quantity, colour))
            }
            7 => (
                change(program, ORDERS, &[&by_order, &by_item], Some(&concatenated))?,
                self.replace_item(design, item, quantity, colour),
            ),
            8 => {
                let by_pair = design.pairing != Pairing::Unidirectional && random.bool();
                let (pcb, ssas) =
                    if by_pair { (PARTS, [&*by_part, &by_use]) } else { (ORDERS, [&*by_order, &by_item]) };
                (change(program, pcb, &ssas, None)?, self.items.remove(&item).map_or("GE", |_| "  "))
            }
            9 => {
                self.items.retain(|(own, _), _| *own != order);
                (
                    change(program, ORDERS, &[&by_order], None)?,
                    if self.orders.remove(&order) { "  " } else { "GE" },
                )
            }
            10 => {
                let stored = self.parts.get_mut(&part).filter(|(_, reached)| *reached);
                (
                    change(program, PARTS, &[&by_part], Some(&whole_part))?,
                    stored.map(|(own, _)| *own = colour).map_or("GE", |()| "  "),
                )
            }
            _ => (change(program, PARTS, &[&by_part], None)?, self.delete_part(design, &part)),
        };
        self.parts.retain(|part, (_, reached)| *reached || self.items.keys().any(|(_, used)| used == part));
        assert_eq!(
            found.as_str(),
            expected,
            "action {action} on {by_order} {concatenated}\n{design:?}\n{before:?}"
        );
        Ok(expected)
    }

    fn insert_part(&mut self, part: String, colour: char) -> &'static str {
        if self.parts.get(&part).is_some_and(|(_, reached)| *reached) {
            return "II";
        }
        self.parts.insert(part, (colour, true));
        "  "
    }

    fn insert_item(
        &mut self,
        design: Design,
        item: (String, String),
        quantity: char,
        colour: char,
    ) -> &'static str {
        match (self.parts.get_mut(&item.1), design.insert) {
            _ if !self.orders.contains(&item.0) => return "GE",
            _ if self.items.contains_key(&item) => return "II",
            (None, 'P') => return "IX",
            (None, _) => _ = self.parts.insert(item.1.clone(), (colour, true)),
            (Some((own, _)), 'V') => *own = colour,
            (Some(_), _) => {}
        }
        self.items.insert(item, (quantity, quantity));
        "  "
    }

    fn replace_item(
        &mut self,
        design: Design,
        item: (String, String),
        quantity: char,
        colour: char,
    ) -> &'static str {
        let Some((own, _)) = self.parts.get_mut(&item.1).filter(|_| self.items.contains_key(&item)) else {
            return "GE";
        };
        match design.replace {
            'P' if *own != colour => return "RX",
            'V' => *own = colour,
            _ => {}
        }
        self.items.entry(item).and_modify(|(own, _)| *own = quantity);
        "  "
    }

    fn delete_part(&mut self, design: Design, part: &str) -> &'static str {
        let Some((_, reached)) = self.parts.get_mut(part).filter(|(_, reached)| *reached) else {
            return "GE";
        };
        if design.delete == 'P' && self.items.keys().any(|(_, used)| used == part) {
            return "DX";
        }
        *reached = false;
        // A paired child is logically deleted with its logical parent, and by rule V physically too.
        self.items.retain(|(_, used), _| used != part || design.pairing == Pairing::Unidirectional);
        "  "
    }

    /// What a GN through each PCB should return.
    pub(crate) fn sequences(&self, design: Design) -> [Vec<String>; 4] {
        let mut sequences: [Vec<String>; 4] = Default::default();
        for order in &self.orders {
            let items = self.items.iter().filter(|((own, _), _)| own == order);
            sequences[ORDERS].push(order.clone());
            sequences[ORDERS].extend(items.flat_map(|((_, part), (quantity, memo))| {
                [format!("{part}{quantity}{part}{}", self.parts[part].0), memo.to_string()]
            }));
        }
        for (part, (colour, _)) in self.parts.iter().filter(|(_, (_, reached))| *reached) {
            let uses = self
                .items
                .iter()
                .filter(|((_, own), _)| own == part && design.pairing != Pairing::Unidirectional);
            sequences[PARTS].push(format!("{part}{colour}"));
            sequences[PARTS]
                .extend(uses.map(|((order, _), (quantity, _))| format!("{order}{quantity}{order}")));
            sequences[BY_COLOUR].push(format!("{part}{colour}"));
        }
        sequences[BY_COLOUR].sort_by_key(|part| part.chars().last());
        sequences[BY_MEMO]
            .extend(self.items.iter().map(|((order, part), (_, memo))| format!("{memo}{order}{part}")));
        sequences[BY_MEMO].sort();
        sequences
    }
}

/// What a GN through each PCB returns.
pub(crate) fn sequences(program: &mut Program) -> [Vec<String>; 4] {
    std::array::from_fn(|pcb| {
        let mut function = Function::Gu;
        let next = || {
            let status = call(program, pcb, std::mem::replace(&mut function, Function::Gn), "", &[]).unwrap();
            status.is_success().then(|| String::from_utf8(program.feedback(pcb).data().to_vec()).unwrap())
        };
        std::iter::from_fn(next).collect()
    })
}
