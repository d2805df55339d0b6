-- complain if the script is sourced in psql, rather than through ALTER EXTENSION
\echo Use "ALTER EXTENSION bypass_yield UPDATE" to load this file. \quit

