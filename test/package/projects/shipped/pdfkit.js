import { Actor } from 'actorcluster';
import { buffer } from 'node:stream/consumers';
import PDFDocument from 'pdfkit';

export class Probe extends Actor {
  async run() {
    const document = new PDFDocument().font('Times-Roman').text('hello');
    document.end();
    return (await buffer(document)).includes('Times-Roman');
  }
}
