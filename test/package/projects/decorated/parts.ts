export class Database {}

export interface Settings {
  name: string;
}
