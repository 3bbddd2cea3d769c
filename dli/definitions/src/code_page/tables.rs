//! The characters of each code page, as changes to a related one.
//!
//! EBCDIC follows IBM's own tables: X'15' is NEL and X'25' is LF. Bytes that Windows leaves unassigned stand for
//! the control characters of the same number.

/// One code page, in both directions.
pub(super) struct Table {
    pub(super) name: &'static str,
    pub(super) ccsid: u16,
    pub(super) characters: [char; 256],
    /// The byte of each of the first 256 characters, where the code page has it.
    pub(super) bytes: [u8; 256],
}

/// A code page like `base`, except that each run of characters starts at the byte beside it.
const fn table(name: &'static str, ccsid: u16, base: Option<&Table>, runs: &[(u8, &str)]) -> Table {
    let mut characters = ['\0'; 256];
    let mut byte = 0;
    while byte < 256 {
        characters[byte] = match base {
            Some(base) => base.characters[byte],
            None => byte as u8 as char,
        };
        byte += 1;
    }
    let mut run = 0;
    while run < runs.len() {
        let (mut byte, mut rest) = (runs[run].0 as usize, runs[run].1.as_bytes());
        while !rest.is_empty() {
            (characters[byte], rest) = first_character(rest);
            byte += 1;
        }
        run += 1;
    }
    let mut bytes = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        if (characters[byte] as usize) < 256 {
            bytes[characters[byte] as usize] = byte as u8;
        }
        byte += 1;
    }
    Table { name, ccsid, characters, bytes }
}

/// `str::chars` for constants.
const fn first_character(utf8: &[u8]) -> (char, &[u8]) {
    let (code, rest) = match *utf8 {
        [a @ 0..0x80, ref rest @ ..] => (a as u32, rest),
        [a @ 0..0xE0, b, ref rest @ ..] => ((a as u32 & 0x1F) << 6 | b as u32 & 0x3F, rest),
        [a, b, c, ref rest @ ..] => {
            ((a as u32 & 0x0F) << 12 | (b as u32 & 0x3F) << 6 | c as u32 & 0x3F, rest)
        }
        _ => panic!("a run is UTF-8"),
    };
    (char::from_u32(code).expect("a run is UTF-8"), rest)
}

pub(super) static LATIN_1: Table = table("latin-1", 819, None, &[]);

#[rustfmt::skip]
pub(super) static CP037: Table = table("cp037", 37, None, &[
    (0x00, "\x00\x01\x02\x03\u{9c}\x09\u{86}\x7f\u{97}\u{8d}\u{8e}\x0b\x0c\x0d\x0e\x0f"),
    (0x10, "\x10\x11\x12\x13\u{9d}\u{85}\x08\u{87}\x18\x19\u{92}\u{8f}\x1c\x1d\x1e\x1f"),
    (0x20, "\u{80}\u{81}\u{82}\u{83}\u{84}\x0a\x17\x1b\u{88}\u{89}\u{8a}\u{8b}\u{8c}\x05\x06\x07"),
    (0x30, "\u{90}\u{91}\x16\u{93}\u{94}\u{95}\u{96}\x04\u{98}\u{99}\u{9a}\u{9b}\x14\x15\u{9e}\x1a"),
    (0x40, "\x20\u{a0}âäàáãåçñ¢.<(+|"), (0x50, "&éêëèíîïìß!$*);¬"), (0x60, "-/ÂÄÀÁÃÅÇÑ¦,%_>?"),
    (0x70, "øÉÊËÈÍÎÏÌ`:#@'=\""), (0x80, "Øabcdefghi«»ðýþ±"), (0x90, "°jklmnopqrªºæ¸Æ¤"),
    (0xA0, "µ~stuvwxyz¡¿ÐÝÞ®"), (0xB0, "^£¥·©§¶¼½¾[]¯¨´×"), (0xC0, "{ABCDEFGHI\u{ad}ôöòóõ"),
    (0xD0, "}JKLMNOPQR¹ûüùúÿ"), (0xE0, "\\÷STUVWXYZ²ÔÖÒÓÕ"), (0xF0, "0123456789³ÛÜÙÚ\u{9f}"),
]);

#[rustfmt::skip]
static CP273: Table = table("cp273", 273, Some(&CP037), &[
    (0x43, "{"), (0x4A, "Ä"), (0x4F, "!"), (0x59, "~Ü"), (0x5F, "^"), (0x63, "["), (0x6A, "ö"), (0x7C, "§"),
    (0xA1, "ß"), (0xB0, "¢"), (0xB5, "@"), (0xBA, "¬|"), (0xC0, "ä"), (0xCC, "¦"), (0xD0, "ü"), (0xDC, "}"),
    (0xE0, "Ö"), (0xEC, "\\"), (0xFC, "]"),
]);

#[rustfmt::skip]
static CP277: Table = table("cp277", 277, Some(&CP037), &[
    (0x47, "}"), (0x4A, "#"), (0x4F, "!"), (0x5A, "¤Å"), (0x5F, "^"), (0x67, "$"), (0x6A, "ø"), (0x70, "¦"),
    (0x7B, "ÆØ"), (0x80, "@"), (0x9C, "{"), (0x9E, "[]"), (0xA1, "ü"), (0xB0, "¢"), (0xBA, "¬|"),
    (0xC0, "æ"), (0xD0, "å"), (0xDC, "~"),
]);

#[rustfmt::skip]
static CP278: Table = table("cp278", 278, Some(&CP037), &[
    (0x43, "{"), (0x47, "}"), (0x4A, "§"), (0x4F, "!"), (0x51, "`"), (0x5A, "¤Å"), (0x5F, "^"), (0x63, "#"),
    (0x67, "$"), (0x6A, "ö"), (0x71, "\\"), (0x79, "é"), (0x7B, "ÄÖ"), (0x9F, "]"), (0xA1, "ü"),
    (0xB0, "¢"), (0xB5, "["), (0xBA, "¬|"), (0xC0, "ä"), (0xCC, "¦"), (0xD0, "å"), (0xDC, "~"), (0xE0, "É"),
    (0xEC, "@"),
]);

#[rustfmt::skip]
static CP280: Table = table("cp280", 280, Some(&CP037), &[
    (0x44, "{"), (0x48, "\\"), (0x4A, "°"), (0x4F, "!"), (0x51, "]"), (0x54, "}"), (0x58, "~"), (0x5A, "é"),
    (0x5F, "^"), (0x6A, "ò"), (0x79, "ù"), (0x7B, "£§"), (0x90, "["), (0xA1, "ì"), (0xB0, "¢#"),
    (0xB5, "@"), (0xBA, "¬|"), (0xC0, "à"), (0xCD, "¦"), (0xD0, "è"), (0xDD, "`"), (0xE0, "ç"),
]);

#[rustfmt::skip]
static CP284: Table = table("cp284", 284, Some(&CP037), &[
    (0x49, "¦["), (0x5A, "]"), (0x69, "#ñ"), (0x7B, "Ñ"), (0xA1, "¨"), (0xB0, "¢"), (0xBA, "^!"),
    (0xBD, "~"),
]);

#[rustfmt::skip]
static CP285: Table = table("cp285", 285, Some(&CP037), &[
    (0x4A, "$"), (0x5B, "£"), (0xA1, "¯"), (0xB0, "¢["), (0xBA, "^"), (0xBC, "~"),
]);

#[rustfmt::skip]
static CP297: Table = table("cp297", 297, Some(&CP037), &[
    (0x44, "@"), (0x48, "\\"), (0x4A, "°"), (0x4F, "!"), (0x51, "{"), (0x54, "}"), (0x5A, "§"), (0x5F, "^"),
    (0x6A, "ù"), (0x79, "µ"), (0x7B, "£à"), (0x90, "["), (0xA0, "`¨"), (0xB0, "¢#"), (0xB5, "]"),
    (0xBA, "¬|"), (0xBD, "~"), (0xC0, "é"), (0xD0, "è"), (0xDD, "¦"), (0xE0, "ç"),
]);

#[rustfmt::skip]
static CP500: Table = table("cp500", 500, Some(&CP037), &[
    (0x4A, "["), (0x4F, "!"), (0x5A, "]"), (0x5F, "^"), (0xB0, "¢"), (0xBA, "¬|"),
]);

#[rustfmt::skip]
static CP871: Table = table("cp871", 871, Some(&CP037), &[
    (0x4A, "Þ"), (0x4F, "!"), (0x5A, "Æ"), (0x5F, "Ö"), (0x79, "ð"), (0x7C, "Ð"), (0x8C, "`"), (0x8E, "{"),
    (0x9C, "}"), (0x9E, "]"), (0xA1, "ö"), (0xAC, "@"), (0xAE, "["), (0xB0, "¢"), (0xBA, "¬|"),
    (0xBE, "\\"), (0xC0, "þ"), (0xCC, "~"), (0xD0, "æ"), (0xE0, "´"), (0xEC, "^"),
]);

#[rustfmt::skip]
pub(super) static CP1047: Table = table("cp1047", 1047, Some(&CP037), &[
    (0x5F, "^"), (0xAD, "["), (0xB0, "¬"), (0xBA, "Ý¨"), (0xBD, "]"),
]);

// Each of these trades the currency sign for the euro.
static CP1140: Table = table("cp1140", 1140, Some(&CP037), &[(0x9F, "€")]);
static CP1141: Table = table("cp1141", 1141, Some(&CP273), &[(0x9F, "€")]);
static CP1142: Table = table("cp1142", 1142, Some(&CP277), &[(0x5A, "€")]);
static CP1143: Table = table("cp1143", 1143, Some(&CP278), &[(0x5A, "€")]);
static CP1144: Table = table("cp1144", 1144, Some(&CP280), &[(0x9F, "€")]);
static CP1145: Table = table("cp1145", 1145, Some(&CP284), &[(0x9F, "€")]);
static CP1146: Table = table("cp1146", 1146, Some(&CP285), &[(0x9F, "€")]);
static CP1147: Table = table("cp1147", 1147, Some(&CP297), &[(0x9F, "€")]);
static CP1148: Table = table("cp1148", 1148, Some(&CP500), &[(0x9F, "€")]);
static CP1149: Table = table("cp1149", 1149, Some(&CP871), &[(0x9F, "€")]);

#[rustfmt::skip]
static LATIN_2: Table = table("latin-2", 912, None, &[
    (0xA1, "Ą˘Ł"), (0xA5, "ĽŚ"), (0xA9, "ŠŞŤŹ"), (0xAE, "ŽŻ"), (0xB1, "ą˛ł"), (0xB5, "ľśˇ"),
    (0xB9, "šşťź˝žż"), (0xC0, "Ŕ"), (0xC3, "Ă"), (0xC5, "ĹĆ"), (0xC8, "Č"), (0xCA, "Ę"), (0xCC, "Ě"),
    (0xCF, "ĎĐŃŇ"), (0xD5, "Ő"), (0xD8, "ŘŮ"), (0xDB, "Ű"), (0xDE, "Ţ"), (0xE0, "ŕ"), (0xE3, "ă"),
    (0xE5, "ĺć"), (0xE8, "č"), (0xEA, "ę"), (0xEC, "ě"), (0xEF, "ďđńň"), (0xF5, "ő"), (0xF8, "řů"),
    (0xFB, "ű"), (0xFE, "ţ˙"),
]);

#[rustfmt::skip]
static LATIN_9: Table = table("latin-9", 923, None, &[
    (0xA4, "€"), (0xA6, "Š"), (0xA8, "š"), (0xB4, "Ž"), (0xB8, "ž"), (0xBC, "ŒœŸ"),
]);

#[rustfmt::skip]
static WINDOWS_1250: Table = table("windows-1250", 1250, None, &[
    (0x80, "€"), (0x82, "‚"), (0x84, "„…†‡"), (0x89, "‰Š‹ŚŤŽŹ"), (0x91, "‘’“”•–—"), (0x99, "™š›śťžź"),
    (0xA1, "ˇ˘Ł"), (0xA5, "Ą"), (0xAA, "Ş"), (0xAF, "Ż"), (0xB2, "˛ł"), (0xB9, "ąş"), (0xBC, "Ľ˝ľż"),
    (0xC0, "Ŕ"), (0xC3, "Ă"), (0xC5, "ĹĆ"), (0xC8, "Č"), (0xCA, "Ę"), (0xCC, "Ě"), (0xCF, "ĎĐŃŇ"),
    (0xD5, "Ő"), (0xD8, "ŘŮ"), (0xDB, "Ű"), (0xDE, "Ţ"), (0xE0, "ŕ"), (0xE3, "ă"), (0xE5, "ĺć"),
    (0xE8, "č"), (0xEA, "ę"), (0xEC, "ě"), (0xEF, "ďđńň"), (0xF5, "ő"), (0xF8, "řů"), (0xFB, "ű"),
    (0xFE, "ţ˙"),
]);

#[rustfmt::skip]
pub(super) static WINDOWS_1252: Table = table("windows-1252", 1252, None, &[
    (0x80, "€"), (0x82, "‚ƒ„…†‡ˆ‰Š‹Œ"), (0x8E, "Ž"), (0x91, "‘’“”•–—˜™š›œ"), (0x9E, "žŸ"),
]);

#[rustfmt::skip]
static CP437: Table = table("cp437", 437, None, &[
    (0x80, "ÇüéâäàåçêëèïîìÄÅ"), (0x90, "ÉæÆôöòûùÿÖÜ¢£¥₧ƒ"), (0xA0, "áíóúñÑªº¿⌐¬½¼¡«»"),
    (0xB0, "░▒▓│┤╡╢╖╕╣║╗╝╜╛┐"), (0xC0, "└┴┬├─┼╞╟╚╔╩╦╠═╬╧"), (0xD0, "╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀"),
    (0xE0, "αßΓπΣσµτΦΘΩδ∞φε∩"), (0xF0, "≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}"),
]);

#[rustfmt::skip]
static CP850: Table = table("cp850", 850, None, &[
    (0x80, "ÇüéâäàåçêëèïîìÄÅ"), (0x90, "ÉæÆôöòûùÿÖÜø£Ø×ƒ"), (0xA0, "áíóúñÑªº¿®¬½¼¡«»"),
    (0xB0, "░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐"), (0xC0, "└┴┬├─┼ãÃ╚╔╩╦╠═╬¤"), (0xD0, "ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀"),
    (0xE0, "ÓßÔÒõÕµþÞÚÛÙýÝ¯´"), (0xF0, "\u{ad}±‗¾¶§÷¸°¨·¹³²■\u{a0}"),
]);

#[rustfmt::skip]
pub(super) static ALL: &[&Table] = &[
    &CP037, &CP273, &CP277, &CP278, &CP280, &CP284, &CP285, &CP297, &CP500,
    &CP871, &CP1047, &CP1140, &CP1141, &CP1142, &CP1143, &CP1144, &CP1145, &CP1146,
    &CP1147, &CP1148, &CP1149, &LATIN_1, &LATIN_2, &LATIN_9, &WINDOWS_1250, &WINDOWS_1252, &CP437,
    &CP850,
];
