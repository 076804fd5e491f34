/* The emulator starts at main, with its RAM at zero, so there is no start-up code. */
ENTRY(main)
SECTIONS
{
    .text 0x10000000 : { *(.text.startup*) *(.text*) *(.rodata*) }
    .bss 0x20000000 : { *(.bss*) *(COMMON) }
    .data : { *(.data*) }
    /DISCARD/ : { *(.ARM.exidx*) }
}
ASSERT(SIZEOF(.data) == 0, "nothing would set these values")
