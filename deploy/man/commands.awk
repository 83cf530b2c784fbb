# Turns the commands' --help texts into the manual's COMMANDS section.

function roff(text) {
	gsub(/\\/, "\\e", text)
	gsub(/-/, "\\-", text)
	return "\\&" text
}

function leave() {
	if (part == "examples")
		print ".EE"
}

/^Usage: / { leave(); part = "text"; print ".SS " roff(substr($0, 8)); next }
/^Options:$/ { part = "options"; next }
/^Examples:$/ { part = "examples"; print ".PP\n.EX"; next }
/^$/ || /^  -h, --help/ { next }

part == "options" && /^  -/ {
	line = substr($0, 3) "  "
	gap = index(line, "  ")
	print ".TP\n.B " roff(substr(line, 1, gap - 1))
	$0 = substr(line, gap)
}

{
	gsub(/^ +| +$/, "")
	if ($0 != "")
		print roff($0)
}

END { leave() }
