#include "cli/help.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "util/message.h"
#include "util/text.h"

enum {
	HELP_COLUMN = 28,
	REMARK_WIDTH = 24,
	WIDTH = 80
};

bool asks_for_help(const char *word)
{
	return !strcmp(word, "--help") || !strcmp(word, "-h");
}

static int finish(void)
{
	if (!fflush(stdout) && !ferror(stdout))
		return EXIT_OK;
	message("cannot write to stdout: %s", strerror(errno));
	return EXIT_FAILED;
}

static void print_wrapped(const char *words, int column)
{
	if (column > HELP_COLUMN - 2)
		column = WIDTH;
	while (*words) {
		int length = (int)strcspn(words, " ");

		/* A short remark in brackets stays on one line. */
		if (*words == '(' && strcspn(words, ")") < REMARK_WIDTH)
			length = (int)strcspn(words, ")") + !!strchr(words, ')');
		if (column + 1 + length > WIDTH) {
			putchar('\n');
			column = 0;
		}
		column += printf("%*s%.*s", column < HELP_COLUMN ? HELP_COLUMN - column : 1, "",
				 length, words);
		words += length + strspn(words + length, " ");
	}
	putchar('\n');
}

static void print_flag(const struct flag *flag)
{
	int column = flag->letter ? printf("  -%c, ", flag->letter) : printf("  ");
	struct text help = { 0 };

	column += printf("--%s", flag->name);
	if (flag->value)
		column += printf(flag->optional ? " [%s]" : " %s", flag->value);
	text_add(&help, flag->help);
	for (size_t i = 0; flag->choices && flag->choices[i]; i++)
		text_printf(&help, "%s%s", i ? ", " : ": ", flag->choices[i]);
	if (flag->preset)
		text_printf(&help, " (default %s)", flag->preset);
	if (flag->repeats)
		text_add(&help, " (may be repeated)");
	print_wrapped(help.data, column);
	text_free(&help);
}

static void print_lines(const char *indent, const char *lines)
{
	while (*lines) {
		int length = (int)strcspn(lines, "\n");
		int blanks = *indent ? (int)strspn(lines, " ") : 0;

		printf("%s%.*s\n", indent, length - blanks, lines + blanks);
		lines += length + (lines[length] == '\n');
	}
}

int print_help(const struct syntax *syntax)
{
	printf("Usage: quicscope %s [OPTION...] %s\n\n%s\n", syntax->name,
	       syntax->operands ? syntax->operands : "", syntax->summary);
	if (syntax->details)
		print_lines("", syntax->details);
	puts("\nOptions:");
	syntax_for_each(syntax, flag)
		print_flag(flag);
	print_flag(&(struct flag){ .name = "help", .letter = 'h', .help = "show this text" });
	puts("\nExamples:");
	print_lines("  ", syntax->examples);
	return finish();
}

int print_version(void)
{
	puts("quicscope " QUICSCOPE_VERSION);
	return finish();
}

int print_overview(const struct syntax *const *commands)
{
	puts("Usage: quicscope COMMAND [OPTION...]\n\n"
	     "Measures the round-trip time of QUIC flows and locates their loss, from the\n"
	     "bits of RFC 9506, without touching the traffic.\n\nCommands:");
	for (; *commands; commands++)
		printf("  %-10s %s\n", (*commands)->name, (*commands)->summary);
	puts("\nquicscope COMMAND --help shows a command's options, --version the version, and\n"
	     "--completion a completion script for bash.\n\nExamples:\n"
	     "  sudo quicscope run -i eth0\n"
	     "  quicscope read trace.pcap.gz");
	return finish();
}

/* The arguments with which compgen lists what `flag` can take. */
static void print_candidates(const struct flag *flag)
{
	if (flag->choices) {
		printf("-W '");
		for (size_t i = 0; flag->choices[i]; i++)
			printf("%s%s", i ? " " : "", flag->choices[i]);
		printf("'");
	} else if (!strcmp(flag->value, "IFACE")) {
		printf("-W \"$(ls /sys/class/net)\"");
	} else if (!strcmp(flag->value, "DIR")) {
		printf("-d");
	} else {
		printf(strstr(flag->value, "FILE") ? "-f" : "-W ''");
	}
}

static void print_command_cases(const struct syntax *syntax)
{
	syntax_for_each(syntax, flag) {
		if (!flag->value || flag->optional)
			continue;
		printf("\t%s:--%s:*", syntax->name, flag->name);
		if (flag->letter)
			printf(" | %s:-%c:*", syntax->name, flag->letter);
		printf(") set -- ");
		print_candidates(flag);
		puts(" ;;");
	}
	printf("\t%s:*%s) set -- -W '--help", syntax->name, syntax->max_operands ? ":-*" : "");
	syntax_for_each(syntax, flag)
		printf(" --%s", flag->name);
	puts("' ;;");
}

int print_completion(const struct syntax *const *commands)
{
	puts("# Completion for bash, made by quicscope --completion.\n"
	     "_quicscope() {\n"
	     "\tlocal word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]}\n"
	     "\t[ \"$before\" != = ] || before=${COMP_WORDS[COMP_CWORD - 2]}\n"
	     "\t[ \"$word\" != = ] || word=\n"
	     "\tcase ${COMP_WORDS[1]}:$before:$word in");
	printf("\t*:\"${COMP_WORDS[0]}\":* | help:*) set -- -W 'help --help --version");
	for (size_t i = 0; commands[i]; i++)
		printf(" %s", commands[i]->name);
	puts("' ;;");
	for (size_t i = 0; commands[i]; i++)
		print_command_cases(commands[i]);
	puts("\t*) set -- -f ;;\n"
	     "\tesac\n"
	     "\t[ \"$1\" = -W ] || compopt -o filenames 2>/dev/null\n"
	     "\tmapfile -t COMPREPLY < <(compgen \"$@\" -- \"$word\")\n"
	     "}\n"
	     "complete -F _quicscope quicscope");
	return finish();
}
