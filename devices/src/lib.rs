//! CKD volumes in Hercules' image format, with a VTOC and growing data sets.
