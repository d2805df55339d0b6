/*-------------------------------------------------------------------------
 *
 * config_views.h
 *	  Writes to the views table_config and server_config.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_API_CONFIG_VIEWS_H
#define BY_API_CONFIG_VIEWS_H

extern void by_config_views_init(void);

#endif
