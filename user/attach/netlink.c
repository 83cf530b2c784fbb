#include "attach/netlink.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum {
	MORE_TO_COME = 1
};

void *netlink_begin(struct netlink_request *request, uint16_t type, uint16_t flags,
		    size_t family_header_size)
{
	memset(request->buffer, 0, sizeof(request->buffer));
	request->header = mnl_nlmsg_put_header(request->buffer);
	request->header->nlmsg_type = type;
	request->header->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	return mnl_nlmsg_put_extra_header(request->header, family_header_size);
}

static const struct nlattr *find(const void *start, const void *end, uint16_t type)
{
	for (const struct nlattr *at = start;
	     mnl_attr_ok(at, (int)((const char *)end - (const char *)at)); at = mnl_attr_next(at))
		if (mnl_attr_get_type(at) == type)
			return at;
	return NULL;
}

const struct nlattr *netlink_find(const struct nlmsghdr *reply, size_t offset, uint16_t type)
{
	return find(mnl_nlmsg_get_payload_offset(reply, offset), mnl_nlmsg_get_payload_tail(reply),
		    type);
}

const struct nlattr *netlink_find_nested(const struct nlattr *nest, uint16_t type)
{
	return nest ? find(mnl_attr_get_payload(nest), mnl_attr_next(nest), type) : NULL;
}

static int outcome(const struct netlink_request *request, const struct nlmsghdr *reply)
{
	const struct nlmsgerr *answer = mnl_nlmsg_get_payload(reply);
	const struct nlattr *words = netlink_find(reply, sizeof(*answer), NLMSGERR_ATTR_MSG);

	if (answer->error && words && request->refusal)
		snprintf(request->refusal->text, sizeof(request->refusal->text), "%s",
			 mnl_attr_get_str(words));
	return answer->error;
}

static int receive(const struct netlink_request *request, struct mnl_socket *socket)
{
	_Alignas(struct nlmsghdr) char buffer[32768];
	int left = (int)mnl_socket_recvfrom(socket, buffer, sizeof(buffer));

	if (left < 0)
		return -errno;
	for (const struct nlmsghdr *reply = (void *)buffer; mnl_nlmsg_ok(reply, left);
	     reply = mnl_nlmsg_next(reply, &left)) {
		if (reply->nlmsg_type == NLMSG_DONE)
			return 0;
		if (reply->nlmsg_type == NLMSG_ERROR)
			return outcome(request, reply);
		if (request->on_reply)
			request->on_reply(reply, request->context);
	}
	return MORE_TO_COME;
}

int netlink_send(struct netlink_request *request)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	int on = 1, result = MORE_TO_COME;

	if (!socket)
		return -errno;
	if (mnl_socket_setsockopt(socket, NETLINK_EXT_ACK, &on, sizeof(on)) ||
	    mnl_socket_setsockopt(socket, NETLINK_CAP_ACK, &on, sizeof(on)) ||
	    mnl_socket_sendto(socket, request->header, request->header->nlmsg_len) < 0)
		result = -errno;
	while (result == MORE_TO_COME)
		result = receive(request, socket);
	mnl_socket_close(socket);
	return result;
}
