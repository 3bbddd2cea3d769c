//! The status codes of DL/I.

use std::fmt;

macro_rules! statuses {
    ($($name:ident = $code:literal, $meaning:literal;)*) => {
        /// What a call reports in the PCB. These are answers, not failures: I/O errors and corruption are
        /// [`Error`](crate::Error).
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Status {
            /// Two blanks: the call did what was asked.
            #[default]
            Ok,
            $(#[doc = concat!($code, ": ", $meaning, ".")] $name,)*
        }

        impl Status {
            /// The two characters that a program sees.
            pub fn as_str(self) -> &'static str {
                match self {
                    Status::Ok => "  ",
                    $(Status::$name => $code,)*
                }
            }

            /// The status with these two ASCII characters.
            pub fn from_code(code: [u8; 2]) -> Option<Status> {
                match std::str::from_utf8(&code).ok()? {
                    "  " => Some(Status::Ok),
                    $($code => Some(Status::$name),)*
                    _ => None,
                }
            }

            /// What the status means, as a phrase for a message.
            pub fn meaning(self) -> &'static str {
                match self {
                    Status::Ok => "the call succeeded",
                    $(Status::$name => $meaning,)*
                }
            }
        }
    };
}

statuses! {
    UnknownDestination = "A1", "CHNG names no terminal or transaction";
    NotModifiable = "A2", "the PCB is not modifiable, or is in the middle of a message";
    NoDestination = "A3", "the PCB has no destination";
    SecurityViolation = "A4", "the program may not send to this destination";
    LateFormat = "A5", "only the first segment of a message can name a format";
    SegmentTooLong = "A6", "the output segment is too long";
    TooManySegments = "A7", "the output has too many segments";
    MixedReplies = "A8", "a response PCB and the I/O PCB cannot both reply";
    WrongTerminal = "A9", "the response PCB leads to another terminal than the input came from";
    ResponseToTransaction = "AA", "a response PCB cannot send to a transaction";
    NoIoArea = "AB", "the I/O area is missing or shorter than the segment";
    Hierarchy = "AC", "an SSA names a segment that the PCB lacks, or is out of hierarchic order";
    BadFunction = "AD", "the function is unknown, or not for this kind of PCB";
    BadRecord = "AF", "a variable-length GSAM record has a bad length";
    SsaMissing = "AH", "the call needs an SSA";
    OpenFailed = "AI", "the data set could not be opened";
    BadSsa = "AJ", "an SSA is malformed, or not allowed in this call";
    UnknownField = "AK", "an SSA names a field that the segment lacks";
    NotInBatch = "AL", "a batch program cannot make this call on the I/O PCB";
    NotAllowed = "AM", "the processing options or the organisation do not allow the call";
    IoFailed = "AO", "a GSAM file could not be read or written";
    AreaTooLong = "AT", "the I/O area is too long";
    SsasTooLong = "AU", "the SSAs are too long";
    PurgeInConversation = "AZ", "a conversation does not allow this PURG";
    Unavailable = "BA", "the data is unavailable, and the call was undone";
    UnavailableBackedOut = "BB", "the data is unavailable, and the unit of work was undone";
    Deadlock = "BC", "a deadlock undid the unit of work";
    BadCommand = "CA", "there is no such command";
    CommandReplied = "CC", "the command has replied, and the first segment is in the I/O area";
    CommandNotAllowed = "CD", "the program may not issue this command";
    KeyChanged = "DA", "the key, or a field that may not be replaced, was changed";
    NoHold = "DJ", "no Get Hold call came before";
    DeleteRule = "DX", "a delete rule forbids the call";
    DeadlockInBmp = "FD", "a deadlock undid the unit of work of a BMP";
    FieldFailed = "FE", "a field search argument failed";
    AreaStopped = "FH", "the area is stopped";
    OutsidePartitions = "FM", "the key belongs to no partition or area";
    VerifyFailed = "FV", "a field failed its check at the sync point, and the unit of work was undone";
    MovedUp = "GA", "the segment is on a higher level than the one before";
    EndOfDatabase = "GB", "the end of the database was reached";
    PositionLost = "GD", "a level without an SSA has lost its position";
    NotFound = "GE", "no segment satisfies the call";
    OtherType = "GK", "the segment is of another type on the same level";
    BadCode = "GL", "the log code or the lock class is not valid";
    NoParentage = "GP", "no parent is established, or the segment is not below it";
    Duplicate = "II", "the segment already exists";
    InsertRule = "IX", "an insert rule forbids the call";
    LoadDuplicate = "LB", "the segment is already loaded";
    LoadOutOfSequence = "LC", "the key is lower than that of the twin loaded before it";
    LoadNoParent = "LD", "the segment's parent has not been loaded";
    LoadOutOfHierarchy = "LE", "the segment type is out of hierarchic order";
    LoadLogicalChild = "LF", "a logical child cannot be loaded into a HALDB";
    NotAvailable = "NA", "a database is unavailable";
    IndexDuplicate = "NI", "a unique secondary index already has this key";
    NotUpdatable = "NU", "a database cannot be updated";
    NoMoreMessages = "QC", "no message is waiting";
    NoMoreSegments = "QD", "the message has no more segments";
    NoMessage = "QE", "no message has been read";
    SegmentTooShort = "QF", "the segment has fewer than five bytes";
    UnroutableMessage = "QH", "the message's destination is unknown";
    UnknownToken = "RA", "no backout point has this token";
    BackoutUnsupported = "RC", "the PSB has a PCB that cannot be backed out to a point";
    ReplaceRule = "RX", "a replace rule forbids the call";
    TooManyPoints = "SB", "nine backout points are already set";
    PointsUnsupported = "SC", "the PSB has a PCB that does not support backout points";
    BadLength = "V1", "the length field of a variable-length segment is not valid";
    NotConversational = "X4", "the scratch pad area is sent to a transaction that is not conversational";
    SwitchAfterReply = "XA", "the conversation cannot pass to another program after a reply";
    ReplyAfterSwitch = "XB", "the conversation has passed to another program";
    BadZ1 = "XC", "the Z1 byte of the segment is not zero";
}

impl Status {
    /// The two characters in ASCII.
    pub fn code(self) -> [u8; 2] {
        self.as_str().as_bytes().try_into().unwrap_or(*b"  ")
    }

    /// Whether the call did its work: blank, GA or GK.
    #[inline]
    pub fn is_success(self) -> bool {
        matches!(self, Status::Ok | Status::MovedUp | Status::OtherType)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
