// Inner modules of two libraries, which ship without types. Their users say why the front doors are avoided.

declare module 'cosmiconfig/dist/ExplorerSync.js' {
  import type { OptionsSync, PublicExplorerSync } from 'cosmiconfig';

  export const ExplorerSync: new (
    options: Partial<OptionsSync> & { moduleName: string; metaConfigFilePath: null },
  ) => PublicExplorerSync;
}

declare module 'dbus-next/lib/message.js' {
  export function unmarshalMessages(
    stream: { on(event: 'readable', listener: () => void): void; read(size: number): Buffer | null },
    onMessage: (message: object) => void,
  ): void;
}

declare module 'dbus-next/lib/marshall-compat.js' {
  export function messageToJsFmt(message: object): object;
  export function marshallMessage(message: object): [Buffer, number[]];
}

declare module 'dbus-next/lib/variant.js' {
  export { Variant } from 'dbus-next';
}
