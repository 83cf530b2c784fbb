#include "sources/capture.h"

#include <inttypes.h>
#include <string.h>

#include "util/memory.h"
#include "util/message.h"

/* The program that unpacks the input to stdout, if it is packed in another way than gzip. */
static const char *unpacker(const struct input *input)
{
	static const char *const known[][2] = {
		{ "\x28\xb5\x2f\xfd", "zstdcat" }, { "\3757zX", "xzcat" },       { "BZh", "bzcat" },
		{ "\x04\x22\x4d\x18", "lz4cat" },  { "PK\x03\x04", "unzip -p" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(known); i++)
		if (!memcmp(input->magic, known[i][0], strlen(known[i][0])))
			return known[i][1];
	return NULL;
}

static int explain_refusal(const struct input *input, const char *error)
{
	if (input->problem)
		return fail("cannot read %s: %s; give a whole pcap or pcapng file", input->name,
			    input->problem);
	if (!input->done_bytes)
		return fail("%s is empty: give a pcap or pcapng file, as from tcpdump -w",
			    input->name);
	if (unpacker(input))
		return fail("%s is packed, but not with gzip: use %s FILE | quicscope read -",
			    input->name, unpacker(input));
	return fail("%s is not a capture (%s): give a pcap or pcapng file, as from tcpdump -w",
		    input->name, error);
}

int capture_open(struct capture *capture, const char *path, const volatile sig_atomic_t *stop)
{
	char error[PCAP_ERRBUF_SIZE];
	FILE *stream = input_open(&capture->input, path, stop);

	if (!stream)
		return -1;
	capture->pcap = pcap_fopen_offline(stream, error);
	if (!capture->pcap) {
		fclose(stream);
		return explain_refusal(&capture->input, error);
	}
	capture->link = link_type_find(pcap_datalink(capture->pcap));
	if (capture->link)
		return 0;
	message("%s has the link type %s, which is not read: capture Ethernet, raw IP or -i any",
		capture->input.name,
		pcap_datalink_val_to_description_or_dlt(pcap_datalink(capture->pcap)));
	capture_close(capture);
	return -1;
}

int capture_check_end(struct capture *capture, int result, uint64_t packets)
{
	const char *problem = capture->input.problem;
	const char *remedy = "fetch or record it again for the rest";

	if (!problem && result != PCAP_ERROR)
		return 0;
	if (!problem)
		problem = pcap_geterr(capture->pcap);
	/* libpcap wants all interfaces of a pcapng file to be alike. */
	if (strstr(problem, "first interface"))
		remedy =
			"take one interface at a time with tshark -Y frame.interface_id==N -F pcap -w";
	return fail("%s is %s after %" PRIu64 " packets (%s): the results cover those; %s",
		    capture->input.name, feof(pcap_file(capture->pcap)) ? "cut off" : "unreadable",
		    packets, problem, remedy);
}

void capture_close(struct capture *capture)
{
	pcap_close(capture->pcap);
}
