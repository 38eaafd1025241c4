// What the compiler's own code calls on Windows, where a library may leave no symbol undefined. It is compiled beside
// each kernel in place of a C runtime, which the bundled compiler would take over a minute to build.

using Size = __SIZE_TYPE__;

extern "C" {

// The library's entry point, under the names that the linker's two modes look for.
int DllMainCRTStartup(void*, unsigned, void*) { return 1; }
int _DllMainCRTStartup(void*, unsigned, void*) { return 1; }

int _fltused = 0;

// Without no_builtin, each of these loops would be turned into a call to the function that it is in.
__attribute__((no_builtin)) void* memset(void* target, int value, Size size) {
  for (Size i = 0; i < size; ++i) static_cast<char*>(target)[i] = char(value);
  return target;
}

__attribute__((no_builtin)) void* memcpy(void* target, const void* source, Size size) {
  for (Size i = 0; i < size; ++i) static_cast<char*>(target)[i] = static_cast<const char*>(source)[i];
  return target;
}

__attribute__((no_builtin)) void* memmove(void* target, const void* source, Size size) {
  if (Size(target) - Size(source) >= size) return memcpy(target, source, size);
  while (size--) static_cast<char*>(target)[size] = static_cast<const char*>(source)[size];
  return target;
}
}

// A stack grows only by the page just below it, so a function with a large frame first has each page touched in turn.
#if defined(__x86_64__)
// The frame's size in bytes comes in rax. Every register must be kept.
asm(R"(
  .text
  .globl ___chkstk_ms, __chkstk
___chkstk_ms:
__chkstk:
  push %rax
  push %rcx
  lea 24(%rsp), %rcx
  neg %rax
  add %rcx, %rax
1:
  sub $4096, %rcx
  cmp %rax, %rcx
  cmovb %rax, %rcx
  testb $0, (%rcx)
  cmp %rax, %rcx
  ja 1b
  pop %rcx
  pop %rax
  ret
)");
#elif defined(__aarch64__)
// The frame's size in units of 16 bytes comes in x15. Only x16 and x17 may change.
asm(R"(
  .text
  .p2align 2
  .globl __chkstk
__chkstk:
  mov x16, sp
  sub x17, x16, x15, lsl 4
1:
  sub x16, x16, 4096
  cmp x16, x17
  csel x16, x17, x16, lo
  ldr xzr, [x16]
  b.hi 1b
  ret
)");
#endif
