/* The terminal under ncurses. While it is open, messages are held back for its status line. */
#pragma once

#define NCURSES_WIDECHAR 1
#include <curses.h>

enum ink {
	INK_PLAIN,
	INK_BAD,
	INK_CLIENT,
	INK_SERVER,
};

/* 0, or -1 after a message. Changes nothing, so it can come before any slow work. */
int terminal_check(void);
/* The descriptor that keys come from, or -1 after a message. */
int terminal_open(void);
/* Prints the messages that were held back. */
void terminal_close(void);
bool terminal_is_gone(void);
/* The latest message, or an empty string. */
void terminal_message(char *line, size_t size);

/* Draws one line of `text`, cut to `width` columns and to the screen. */
void terminal_draw(int y, int x, int width, attr_t attributes, const char *text);
