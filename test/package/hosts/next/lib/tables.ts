export const reader = (table: string) => async (id: number) => `${table} ${id}`;
