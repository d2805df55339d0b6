/*-------------------------------------------------------------------------
 *
 * give_way.h
 *	  Keeps a copy from standing in the way of a DROP.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_GIVE_WAY_H
#define BY_STORE_GIVE_WAY_H

extern void by_give_way_to_drops(Oid relation);

#endif /* BY_STORE_GIVE_WAY_H */
