#include "top/terminal.h"

#include <locale.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <wchar.h>

#include "util/message.h"

#define ESCAPE_DELAY_MS 50

static SCREEN *screen;
static FILE *keyboard;
static int held_messages = -1, real_stderr = -1;

int terminal_check(void)
{
	if (!isatty(STDOUT_FILENO))
		return fail("top needs a terminal; for a file or a pipe, use run, show or read");
	return 0;
}

static void hold_messages(void)
{
	held_messages = memfd_create("messages", MFD_CLOEXEC);
	real_stderr = dup(STDERR_FILENO);
	if (held_messages >= 0 && real_stderr >= 0)
		dup2(held_messages, STDERR_FILENO);
}

static void release_messages(void)
{
	char bytes[4096];
	ssize_t count;

	dup2(real_stderr, STDERR_FILENO);
	for (off_t at = 0; (count = pread(held_messages, bytes, sizeof(bytes), at)) > 0;
	     at += count)
		fwrite(bytes, 1, count, stderr);
	close(held_messages);
	close(real_stderr);
}

static bool start_curses(void)
{
	screen = newterm(NULL, stdout, keyboard);
	if (screen && tigetstr("cup"))
		return true;
	if (screen) {
		endwin();
		delscreen(screen);
	}
	screen = NULL;
	return false;
}

int terminal_open(void)
{
	/* A capture may have come through stdin. */
	keyboard = isatty(STDIN_FILENO) ? stdin : fopen("/dev/tty", "re");
	if (!keyboard)
		return fail("top has no keyboard to read; start it from a terminal");
	setlocale(LC_CTYPE, "");
	if (!start_curses())
		return fail("top cannot draw on this type of terminal; set TERM, such as to xterm");
	cbreak();
	noecho();
	curs_set(0);
	keypad(stdscr, true);
	nodelay(stdscr, true);
	set_escdelay(ESCAPE_DELAY_MS);
	if (!getenv("NO_COLOR") && start_color() == OK && use_default_colors() == OK) {
		init_pair(INK_BAD, COLOR_RED, -1);
		init_pair(INK_CLIENT, COLOR_CYAN, -1);
		init_pair(INK_SERVER, COLOR_YELLOW, -1);
	}
	hold_messages();
	/* Running out of memory exits from anywhere. */
	atexit(terminal_close);
	return fileno(keyboard);
}

void terminal_close(void)
{
	if (!screen)
		return;
	endwin();
	delscreen(screen);
	screen = NULL;
	if (keyboard != stdin)
		fclose(keyboard);
	release_messages();
}

bool terminal_is_gone(void)
{
	struct pollfd state = { .fd = fileno(keyboard) };

	return poll(&state, 1, 0) > 0;
}

void terminal_message(char *line, size_t size)
{
	off_t from = lseek(held_messages, 0, SEEK_CUR) - (off_t)size;
	ssize_t count = pread(held_messages, line, size, from > 0 ? from : 0);
	const char *before;

	line[count > 0 ? count - 1 : 0] = '\0';
	before = strrchr(line, '\n');
	if (before)
		memmove(line, before + 1, strlen(before));
}

void terminal_draw(int y, int x, int width, attr_t attributes, const char *text)
{
	int end = x + width < COLS ? x + width : COLS;

	attrset(attributes);
	while (*text && *text != '\n') {
		wchar_t character;
		int length = mbtowc(&character, text, MB_CUR_MAX);

		if (length < 0 || wcwidth(character) < 1)
			character = L'?';
		if (x + wcwidth(character) > end)
			break;
		mvaddnwstr(y, x, &character, 1);
		x += wcwidth(character);
		text += length < 0 ? 1 : length;
	}
	attrset(A_NORMAL);
}
