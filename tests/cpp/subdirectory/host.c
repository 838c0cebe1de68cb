/* Loads the plug-in, calls it, and fails unless it is gone after it was closed. */
#include <dlfcn.h>
#include <stddef.h>

int main(int count, char** arguments) {
  void* plugin = count == 2 ? dlopen(arguments[1], RTLD_NOW) : NULL;
  int (*refuses_nan)(void);
  if (plugin == NULL) return 1;
  *(void**)&refuses_nan = dlsym(plugin, "refuses_nan");
  if (!refuses_nan()) return 2;
  dlclose(plugin);
  return dlopen(arguments[1], RTLD_NOW | RTLD_NOLOAD) == NULL ? 0 : 3;
}
