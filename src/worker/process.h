/*-------------------------------------------------------------------------
 *
 * process.h
 *	  What the background workers have in common.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_WORKER_PROCESS_H
#define BY_WORKER_PROCESS_H

extern void by_process_start(Datum slot_number);
extern void by_process_reload(void);
extern void by_process_begin(void);
extern void by_process_commit(void);
extern ErrorData *by_process_try(void (*step)(void *arg), void *arg);

extern void by_launcher_init(void);
extern PGDLLEXPORT void by_launcher_main(Datum arg);
extern PGDLLEXPORT void by_loader_main(Datum slot_number);
extern PGDLLEXPORT void by_sweeper_main(Datum slot_number);
extern PGDLLEXPORT void by_listener_main(Datum slot_number);

#endif /* BY_WORKER_PROCESS_H */
