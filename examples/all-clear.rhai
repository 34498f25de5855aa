// Ends the emergency. Each screen goes to what the other scripts last asked for, which may be off.
release("all");
