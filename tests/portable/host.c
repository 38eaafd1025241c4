// Stands in for Python on another platform: loads LIBRARY, reads SIZE bytes of arrays from stdin, makes the CALL of
// its FUNCTION on them, and writes them to stdout. It has no C runtime, which would take a minute to build.

static _Alignas(8) char arrays[SIZE];

#ifdef _WIN32
void *LoadLibraryA(const char*), *GetProcAddress(void*, const char*), *GetStdHandle(int);
int ReadFile(void*, void*, unsigned, unsigned*, void*), WriteFile(void*, void*, unsigned, unsigned*, void*);
void ExitProcess(unsigned);

static unsigned moved;
#define START wWinMainCRTStartup
#define FIND(library, name) GetProcAddress(LoadLibraryA(library), name)
#define READ() (ReadFile(GetStdHandle(-10), arrays, SIZE, &moved, 0), moved)
#define WRITE() (WriteFile(GetStdHandle(-11), arrays, SIZE, &moved, 0), moved)
#define EXIT ExitProcess
#else
void *dlopen(const char*, int), *dlsym(void*, const char*), _exit(int);
long read(int, void*, unsigned long), write(int, const void*, unsigned long);

enum { resolve_now = 2 };
#define START _start
#define FIND(library, name) dlsym(dlopen(library, resolve_now), name)
#define READ() read(0, arrays, SIZE)
#define WRITE() write(1, arrays, SIZE)
#define EXIT _exit
#endif

void START(void) {
  void* function = FIND(LIBRARY, FUNCTION);
  if (!function) EXIT(101);
  if (READ() != SIZE) EXIT(102);
  CALL;
  EXIT(WRITE() == SIZE ? 0 : 103);
}
