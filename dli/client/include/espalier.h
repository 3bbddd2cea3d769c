/*
 * DL/I calls from C.
 *
 * A module for `espalier run` or for a message region needs only this header:
 *
 *     cc -shared -fPIC -o REPORT.so report.c
 *
 * It is entered at a function named after the module, whose parameters are the PCBs, or else at main().
 * A program of its own links with -lespalier_client, and calls espalier_schedule() and espalier_end().
 *
 * Binary fields of masks, of the AIB and of I/O areas are big-endian, as on the host. espalier_fullword()
 * and its kin read and write them. An abend prints its cause, backs out, and ends the process with status 1.
 */
#ifndef ESPALIER_H
#define ESPALIER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The mask of a database or GSAM PCB. */
typedef struct espalier_db_pcb {
    char dbd_name[8];
    char level[2];
    char status[2];
    char options[4];
    unsigned char reserved[4];
    char segment_name[8];
    unsigned char key_length[4];
    unsigned char sensitive_segments[4];
    unsigned char key[1024]; /* The first key_length bytes count. */
} espalier_db_pcb;

/* The mask of the I/O PCB. That of an alternate PCB is its first 12 bytes. */
typedef struct espalier_io_pcb {
    char terminal[8];
    unsigned char reserved[2];
    char status[2];
    unsigned char date[4]; /* Packed 0cyyddd, local. */
    unsigned char time[4]; /* Packed hhmmsst, local. */
    unsigned char message_number[4];
    char mod_name[8];
    char user[8];
    char group[8];
    unsigned char time_stamp[12];
    char user_indicator;
    unsigned char reserved_end[3];
} espalier_io_pcb;

/* The application interface block. Set id to "DFSAIB  ", and length to its size. */
typedef struct espalier_aib {
    char id[8];
    unsigned char length[4];
    char subfunction[8];
    char pcb_name[8];
    char second_name[8];
    unsigned char reserved[8];
    unsigned char area_length[4];
    unsigned char area_used[4];
    unsigned char reserved_middle[12];
    unsigned char return_code[4];
    unsigned char reason_code[4];
    unsigned char error_extension[4];
    unsigned char pcb[8]; /* A pointer of this machine; memcpy() it out. */
    unsigned char reserved_end[44];
} espalier_aib;

/*
 * The arguments are an optional count, a function, a PCB or an AIB, and those of the function.
 * The count is an int or points at one. An SSA without command codes or qualification may be a plain C string.
 *
 * ctdli() returns 0 for a blank status and otherwise ESPALIER_STATUS of its two characters,
 * aibtdli() returns the AIB's return code, and ceetdli() returns 0.
 */
#define ctdli(...) ESPALIER_CALL_(CTDLI, __VA_ARGS__, (void *)0)
#define aibtdli(...) ESPALIER_CALL_(AIBTDLI, __VA_ARGS__, (void *)0)
#define ceetdli(...) ESPALIER_CALL_(CEETDLI, __VA_ARGS__, (void *)0)
#define ESPALIER_CALL_(entry, first, ...) \
    entry((const void *)UINTPTR_MAX, (const void *)(uintptr_t)(first), __VA_ARGS__)

#define ESPALIER_STATUS(first, second) ((first) << 8 | (second))

/*
 * The entries behind the macros. Without a count, their last argument must be a null pointer. The macros also put
 * UINTPTR_MAX first, which tells a call from C apart from the COBOL CALL that led to it. A routine that
 * COBOL has called must use the macros if it passes that CALL's arguments on, or sets libcob's count of them. It
 * must not reach these entries through cob_call().
 */
int CTDLI(const void *first, ...);
int AIBTDLI(const void *first, ...);
int CEETDLI(const void *first, ...);
int CBLTDLI(const void *first, ...);

/* The PCB list, with a null pointer after it. It is null itself while no PSB is scheduled. */
void **espalier_pcb_list(void);

/*
 * Schedules a PSB for this process. Returns 0, or -1 with the cause in espalier_error().
 *
 * options is null, or a list that ends with a null pointer:
 *
 *     system=DIR         The system; by default $ESPALIER_SYSTEM, or else ./espalier-data
 *     server=HOST:PORT   The address of `espalier serve --dli`, with user=NAME, password=TEXT and tls=FILE
 *     bmp, in=TRAN, out=NAME, restart=ID, job=NAME, dd=NAME=FILE, treat=RULE, no-conversion, no-read-ahead
 *                        As the options of `espalier run`
 *     mpp                A message program, which takes the transactions of its PSB from a running server
 */
int espalier_schedule(const char *psb, const char *const *options);

/* Commits, and frees the PCBs. Returns 0 or -1. A program that exits without this is backed out. */
int espalier_end(void);

/* Why this thread's last espalier_schedule() or espalier_end() failed. */
const char *espalier_error(void);

/*
 * An edit routine, which EDIT= names and the server loads from the system's folder `exits`. It edits one segment in
 * place, within capacity bytes, and sets *length. It returns 0, or anything else to refuse the segment.
 */
typedef int espalier_edit_routine(const char terminal[8], unsigned char *text, uint32_t *length, uint32_t capacity);

static inline uint16_t espalier_halfword(const unsigned char bytes[2])
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

static inline uint32_t espalier_fullword(const unsigned char bytes[4])
{
    return (uint32_t)espalier_halfword(bytes) << 16 | espalier_halfword(bytes + 2);
}

static inline void espalier_set_halfword(unsigned char bytes[2], uint16_t value)
{
    bytes[0] = (unsigned char)(value >> 8);
    bytes[1] = (unsigned char)value;
}

static inline void espalier_set_fullword(unsigned char bytes[4], uint32_t value)
{
    espalier_set_halfword(bytes, (uint16_t)(value >> 16));
    espalier_set_halfword(bytes + 2, (uint16_t)value);
}

#ifdef __cplusplus
}
#endif

#endif
