"""Which names a design may have: it becomes a file, a C prefix and a Verilog module."""

import re

MAX_NAME_LENGTH = 48

_RESERVED = {
    "a C or C++ keyword": """
        alignas alignof and and_eq asm auto bitand bitor bool break case catch char char16_t
        char32_t char8_t class co_await co_return co_yield compl concept const const_cast
        consteval constexpr constinit continue decltype default delete do double dynamic_cast
        else enum explicit export extern false float for friend goto if inline int long mutable
        namespace new noexcept not not_eq nullptr operator or or_eq private protected public
        register reinterpret_cast requires restrict return short signed sizeof static
        static_assert static_cast struct switch template this thread_local throw true try
        typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile
        wchar_t while xor xor_eq
    """,
    "a Verilog keyword": """
        always assign automatic begin buf bufif0 bufif1 casex casez cell cmos config deassign
        defparam design disable edge end endcase endconfig endfunction endgenerate endmodule
        endprimitive endspecify endtable endtask event force forever fork function generate
        genvar highz0 highz1 ifnone incdir include initial inout input instance integer join
        large liblist library localparam macromodule medium module nand negedge nmos nor
        noshowcancelled notif0 notif1 output parameter pmos posedge primitive pull0 pull1
        pulldown pullup pulsestyle_ondetect pulsestyle_onevent rcmos real realtime reg release
        repeat rnmos rpmos rtran rtranif0 rtranif1 scalared showcancelled small specify
        specparam strong0 strong1 supply0 supply1 table task time tran tranif0 tranif1 tri tri0
        tri1 triand trior trireg use uwire vectored wait wand weak0 weak1 wire wone wor wreal
        xnor
    """,
    # Many tools, Verilator among them, read every Verilog file as SystemVerilog.
    "a SystemVerilog keyword": """
        accept_on alias always_comb always_ff always_latch assert assume before bind bins binsof
        bit byte chandle checker clocking constraint context cover covergroup coverpoint cross
        dist endchecker endclass endclocking endgroup endinterface endpackage endprogram
        endproperty endsequence eventually expect extends final first_match foreach forkjoin
        global iff ignore_bins illegal_bins implements implies import inside interconnect
        interface intersect join_any join_none let local logic longint mailbox matches modport
        nettype nexttime null package packed priority process program property pure rand randc
        randcase randomize randsequence ref reject_on s_always s_eventually s_nexttime s_until
        s_until_with semaphore sequence shortint shortreal soft solve std string strong super
        sync_accept_on sync_reject_on tagged throughout timeprecision timeunit type unique
        unique0 until until_with untyped var wait_order weak wildcard with within
    """,
    "one of the module's own ports": "clk rst in_valid in_data out_valid out_data overload",
    "a name that Verilator or the generated Verilog needs": "TOP unused_bits",
}

# File names, which some systems compare without case.
_RESERVED_FILES = {
    "the name of a standard C header, which the generated one would hide": """
        alloca complex ctype endian errno features fenv inttypes limits locale math setjmp
        signal stdarg stdbool stddef stdint stdio stdlib strings tgmath wchar wctype
    """,
    "a device name on Windows": "aux con nul prn "
    + " ".join(f"{port}{n}" for port in ("com", "lpt") for n in range(1, 10)),
}


def name_problem(name: str) -> str | None:
    """Why `name` cannot be used, or None if it can."""
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
        return (
            "it must be a C and Verilog identifier: an ASCII letter, then letters and digits, "
            "with single underscores between them"
        )
    if len(name) > MAX_NAME_LENGTH:
        return f"it may have at most {MAX_NAME_LENGTH} characters"
    for spelling, reserved in ((name, _RESERVED), (name.lower(), _RESERVED_FILES)):
        for reason, words in reserved.items():
            if spelling in words.split():
                return f"that is {reason}"
    return None
